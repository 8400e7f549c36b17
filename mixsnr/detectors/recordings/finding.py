"""From one recording to its events, by the steps that an evaluation takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mixsnr.audio.api import FrameGrid, FrameTimeline
from mixsnr.detectors.candidates import Candidates
from mixsnr.detectors.classes import JOINER, UNNAMED_EVENT, Classes
from mixsnr.detectors.decision import DEFAULT_THRESHOLD, Decision
from mixsnr.detectors.label_map import mapping_advice, near_names
from mixsnr.detectors.model import Model, detector_errors
from mixsnr.detectors.predictions import on_frames
from mixsnr.detectors.recordings.inputs import Recording
from mixsnr.detectors.training import Target, Training
from mixsnr.errors import InputError, listing, suggestion, warn
from mixsnr.labels.api import Annotation, Event, fold


@dataclass(frozen=True, kw_only=True)
class Detections:
    """What was found in one recording, and what is known of its audio."""

    annotation: Annotation
    named: set[str]
    """The classes that the detector named, in its own words."""
    frames_s: list[tuple[float, float]]
    samples: int
    sample_rate: int
    channel: int | None
    sketch: str
    sha256: str = ""
    path: Path | None = None

    @property
    def duration_s(self) -> float:
        return round(self.samples / self.sample_rate, 6)


def as_text(name: str) -> str:
    """Return a file's name as text, which it need not be."""
    return name.encode(errors="backslashreplace").decode()


def find_events(
    model: Model, recording: Recording, asked: Sequence[str], *, has_own_frames: bool
) -> Detections:
    """Find the `asked` classes, or else those that the detector has learnt or names.

    Unless the recording `has_own_frames`, a class is found on those that it was saved with.
    """
    audio, training = recording.audio, model.training or Training()
    wanted = tuple(asked or training.target)
    is_wanted = partial(Classes(wanted, model.label_map).counts_for, wanted)
    with detector_errors(model.name, f"on {audio.mixture}"):
        answer = model.annotate(audio, is_wanted if wanted else lambda name: True)
    names = sorted(set(map(model.label_map.ours, answer.labels)))
    classes = Classes(wanted or tuple(names), model.label_map)
    targets = _targets(model, answer, classes, asked)
    samples, rate, events, frames_used = audio.samples, audio.sample_rate, [], set()
    for target in targets:
        decision, grid = _decision(model, target, names), audio._grid
        if decision.frames_s is not None and not has_own_frames:
            grid = FrameGrid(rate, *decision.frames_s)
        of_class = classes.select(answer, target, duration_s=samples / rate)
        prediction = on_frames(of_class, grid, samples).post_processed(decision)
        if prediction.event_spans is None:
            frames_used.add((grid.length_s, grid.hop_s))
        timeline = FrameTimeline([samples], grid, frames=[len(prediction.scores)])
        candidates = Candidates.on_frames(timeline, prediction.scores, {0: prediction})
        spans, scores = candidates.scored_at(prediction.threshold(decision, where=model.name))
        for times_s, score in zip((spans / rate).round(6).tolist(), scores.tolist(), strict=True):
            events.append(Event(times_s[0], times_s[1], JOINER.join(target), score))
    return Detections(
        annotation=Annotation(sorted(events), classes=tuple(map(JOINER.join, targets))),
        named=answer.labels,
        frames_s=sorted(frames_used),
        samples=samples,
        sample_rate=rate,
        channel=recording.channel,
        sketch=recording.sketch,
    )


def _targets(
    model: Model, answer: Annotation, classes: Classes, asked: Sequence[str]
) -> list[Target]:
    training, named = model.training or Training(), classes.named_in(answer)
    names, learnt = set(map(model.label_map.ours, named.own_names)), training.target
    # A list of events may lack classes that the detector knows, but scores do not.
    known = set() if named.has_events else names
    if named.has_unlabelled and names and len(asked) != 1 and not learnt:
        raise InputError(f"{model.name}: some of its events have no label. Label them all.")
    if named.has_unlabelled and asked:
        tuned = [target[0] for target in training.decisions if len(target) == 1]
        known = {*learnt, *tuned} if learnt else set()
        if max(len(asked), len(learnt)) > 1:
            raise InputError(f"{model.name} cannot tell classes apart. Leave out --target.")
    spelling = {fold(name): name for name in known}
    missing = [label for label in asked or learnt if known and fold(label) not in spelling]
    if missing and (asked or len(missing) == len(learnt)):
        advice = suggestion(missing[0], known)
        if not learnt and near_names(missing[0], known):
            advice = mapping_advice(missing[:1], known)
        raise InputError(f"{model.name} has no class {missing[0]!r} (--target). {advice}")
    if asked:
        return [(spelling.get(fold(label), label),) for label in asked]
    return [learnt] if learnt else [(name,) for name in sorted(names) or [UNNAMED_EVENT]]


def _decision(model: Model, target: Target, names: list[str]) -> Decision:
    """A saved threshold belongs to the class that it was chosen for."""
    decision, training = model.decision(target), model.training or Training()
    chosen_for = [own for own, saved in training.decisions.items() if saved.threshold is not None]
    if chosen_for and decision.threshold is None:
        if not (training.target or names):  # the target only names what it finds
            return model.decision(chosen_for[0])
        warn(
            f"{model.name} has no threshold for {listing(target)}, so it got "
            f"{DEFAULT_THRESHOLD}. Give --threshold, or tune one with `mixsnr eval`."
        )
    return decision
