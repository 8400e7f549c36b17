"""What all the detectors of one evaluation share: the corpora, the classes and the folds."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from mixsnr.audio.api import count_overlapping
from mixsnr.corpus.api import Controls, CorpusData, measure_controls, warn_again, warn_of_shortcuts
from mixsnr.detectors.api import LabelMap, Target
from mixsnr.errors import Caveat, InputError, listing, suggestion, warn
from mixsnr.labels.api import MACRO, fold, warn_of_overlaps
from mixsnr.options import EvalOptions, Protocol
from mixsnr.scoring.corpus_view import CorpusView, Setting
from mixsnr.scoring.counting.reference import Reference
from mixsnr.scoring.counting.scenes import SceneTimeline
from mixsnr.scoring.counting.units import SceneSet, by_background, single_rooms
from mixsnr.scoring.protocols import make_folds, scored_scenes


class Experiment:
    def __init__(
        self,
        corpus: CorpusData,
        train_on: CorpusData | None,
        options: EvalOptions,
        only: Collection[str] | None,
    ) -> None:
        """Given `only`, it scores just the mixtures of those names."""
        self.options = options
        asked = tuple(dict.fromkeys(spelling(corpus, label) for label in options.target))
        self.targets: list[Target] = [asked or corpus.description.targets]
        if options.per_class:
            self.targets = [(label,) for label in asked or corpus.labels]
            if (MACRO,) in self.targets:
                raise InputError(f"{corpus.path}: the label {MACRO!r} is reserved. Rename it.")
        self.label_map = LabelMap.parse(options.label_map)
        self.label_map.check_against(corpus.labels, where=corpus.path, owner="corpus")
        self.scored = CorpusView(corpus.with_targets(asked) if asked else corpus)
        self.training = self.scored if train_on is None else CorpusView(train_on)
        self.timeline = timeline = SceneTimeline(self.scored.corpus, scored_scenes(corpus, options))
        if timeline.frame_starts[-1] == 0:
            raise InputError(f"{corpus.path}: the scored scenes are shorter than one frame.")
        self.scenes_at = self._scenes_at(only)
        """For each setting that is scored, which scenes are scored at it."""
        self.settings = list(self.scenes_at)
        self.conditions = list(dict.fromkeys(setting.condition for setting in self.settings))
        self.has_all_mixtures = self.settings == self.scored.settings and all(
            mask.all() for mask in self.scenes_at.values()
        )
        self.folds = make_folds(self.scored, self.training, timeline.scenes, options)
        self.references = {target: Reference(timeline, target, options) for target in self.targets}
        self.counts_events = options.protocol is not Protocol.RANDOM_FRAMES
        if not self.counts_events:
            for reference in self.references.values():
                reference.keep_only(self.folds[0].test)
        cells = np.arange(len(timeline.cells))
        self.all_scenes = SceneSet(timeline, range(len(timeline.scenes)), cells)
        self.controls = list(map(self._controls, self.targets))
        self._warn()

    def _scenes_at(self, only: Collection[str] | None) -> dict[Setting, np.ndarray]:
        view, scenes = self.scored, self.timeline.scenes
        masks = {
            setting: np.array(
                [only is None or view.row(s, setting).mixture in only for s in scenes]
            )
            for setting in view.settings
        }
        return {setting: mask for setting, mask in masks.items() if mask.any()}

    def is_scored(self, scene: str, setting: Setting) -> bool:
        return self.scenes_at[setting][self.timeline.scene_index[scene]]

    def _controls(self, target: Target) -> Controls:
        """On just the frames that detectors are scored on."""
        scored, timeline = self.references[target].scored, self.timeline
        is_whole = scored.all()
        masks = {s: None if is_whole else scored[timeline.frames(s)] for s in timeline.scenes}
        return measure_controls(timeline.corpus.manifests, timeline.grid, target, masks)

    @cached_property
    def backgrounds(self) -> dict[str, SceneSet]:
        return by_background(self.timeline)

    def training_view(self, target: Target) -> CorpusView:
        """Another corpus keeps its own target, unless other labels were asked for."""
        if not (self.options.target or self.options.per_class):
            return self.training
        return self.training.with_target(tuple(spelling(self.training.corpus, n) for n in target))

    def labels_to_tune_on(self, target: Target, *, names_classes: bool) -> Target:
        """A class as the training corpus spells it. Only if it has none may its target stand in."""
        if self.training is self.scored:
            return target
        corpus, folded = self.training.corpus, set(map(fold, target))
        labels = tuple(label for label in corpus.labels if fold(label) in folded)
        if labels or names_classes or self.options.target or self.options.per_class:
            return labels
        warn(
            f"{corpus.path} has no {listing(target)}, so the threshold was tuned on its "
            f"{listing(corpus.description.targets)}. If that is another sound, give a fixed "
            "--threshold.",
            Caveat,
        )
        return corpus.description.targets

    def _warn(self) -> None:
        corpus, options = self.scored.corpus, self.options
        if common := self.all_scenes.about.in_every_scene:
            what = "background" if corpus.manifests.backgrounds else "group"
            warn(
                f"every scored scene has the {what} {listing(map(repr, common))}, so the figures "
                f"hold for that {what} only. Score more {what}s to speak of "
                "others.",
                Caveat,
            )
        for condition, room in single_rooms(self.timeline).items():
            warn(
                f"under {condition!r} every scored scene is in the measured room {room!r}, so the "
                "figures hold for that room only. Score more rooms to speak of others.",
                Caveat,
            )
        for target, reference in self.references.items():
            self._warn_about_class(target, reference)
        found = warn_of_shortcuts(self.controls, corpus.description)
        # What the controls found for the corpus's own target says nothing of other classes.
        warn_again(corpus, controls=not (options.target or options.per_class), apart_from=found)
        if self.training is not self.scored:
            warn_again(self.training.corpus, prefix=f"{self.training.corpus.name}, for training: ")
        if corpus.description.gain_domain == "amplitude":
            warn('this corpus has gain_domain = "amplitude": true SNRs are twice snr_db.', Caveat)

    def _warn_about_class(self, target: Target, reference: Reference) -> None:
        corpus, name = self.scored.corpus, listing(target)
        if not reference.scored.any():
            raise InputError(
                f"{corpus.path}: no frame is left to score for {name}. Lower --ignore-edges, or "
                "label more of the recordings."
            )
        groups = {event.group for event in self.timeline.events if event.label in target}
        if not (reference.targets & reference.scored).any():
            macro = ", and the macro average leaves it out" if self.options.per_class else ""
            warn(f"the scored scenes hold no frame of {name}, so SEN and MCC are undefined{macro}.")
        elif (
            len(groups) == 1
            and corpus.manifests.backgrounds
            and not corpus.description.builtin_sounds
        ):
            warn(
                f"every scored {name} comes from {groups.pop()!r}, so SEN holds for it only.",
                Caveat,
            )
        if reference.counts_events:
            warn_of_overlaps(
                count_overlapping(reference.events.spans), where=f"the labels of {name}"
            )
        if count := len(reference.events.unknown):
            if self.options.psds:
                raise InputError(
                    f"{corpus.path}: PSDS cannot leave out unknown stretches. Drop --psds."
                )
            warn(
                f"{count} stretch{' that is' if count == 1 else 'es that are'} marked unknown for "
                f"{name} went unscored; the column `ignored` counts the frames.",
                Caveat,
            )


def spelling(corpus: CorpusData, label: str) -> str:
    alike = [known for known in corpus.labels if fold(known) == fold(label)]
    if label not in alike and len(alike) != 1:
        raise InputError(
            f"{corpus.path}: has no label {label!r}. {suggestion(label, corpus.labels)}"
        )
    return label if label in alike else alike[0]
