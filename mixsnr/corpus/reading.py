"""Open a corpus, and read its mixtures."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, overload

import numpy as np

from mixsnr import parallel
from mixsnr.audio.api import AudioFile, file_sha256
from mixsnr.corpus.controls.rules import Controls, measure_controls_
from mixsnr.corpus.description import Description, manifest_folder, partial_name, read_description
from mixsnr.corpus.example import Example, Reader
from mixsnr.corpus.frame_labels import frames_table
from mixsnr.corpus.layout import disk_name
from mixsnr.corpus.manifests import (
    OPTIONAL_ROW_TYPES,
    ROW_TYPES,
    Manifests,
    MixtureRow,
    Scene,
    SourceRow,
    read_manifests,
)
from mixsnr.corpus.plan_fingerprint import plan_fingerprint
from mixsnr.corpus.provenance import SourceUse, source_uses
from mixsnr.corpus.training.batches import Batchable
from mixsnr.errors import Caveat, InputError, MixsnrWarning, checks_keywords, suggestion, warn
from mixsnr.labels.api import Event, clean
from mixsnr.migrations.corpora import former_plan_fingerprint
from mixsnr.recipe.api import split_name

if TYPE_CHECKING:
    import pandas as pd


class Corpus(Batchable, Sequence[Example]):
    """A sequence with an `Example` for each mixture. Get one from `build` or `open_corpus`.

    Its DataFrames are the manifests, whose columns are in docs/reference/corpus-format.md.

    Examples
    --------
    >>> [example.mixture for example in corpus[:2]]
    ['scene_001_snr0', 'scene_001_snr12']
    """

    def __init__(
        self,
        path: Path,
        description: Description,
        manifests: Manifests,
        reader: Callable[[MixtureRow], Reader] | None = None,
    ) -> None:
        self.path = path
        self.description = description
        self.manifests = manifests
        self.on_disk = reader is None
        self._reader = reader
        self._folder = path.resolve()
        self._whole: Corpus | None = None
        self.resumed_scenes = 0
        """How many scenes the build that returned it took over from an interrupted one."""
        self.needed_bytes = 0
        """After a dry run, the most that it would take on disk."""

    @property
    def whole(self) -> Corpus:
        """The corpus that this is a split of, or else itself."""
        return self._whole or self

    @property
    def name(self) -> str:
        return self._folder.name

    def locate(self, written: str) -> Path:
        """A path that corpus.json gives."""
        return Path(os.path.normpath(self._folder / written))

    @cached_property
    def fingerprint(self) -> str:
        return self.manifests.fingerprint(self.description.settings)

    @cached_property
    def plan_fingerprint(self) -> str:
        """Leaves out the stored audio, so a recipe rendered in memory and its corpus share it."""
        return plan_fingerprint(self.manifests, self.description)

    @cached_property
    def former_fingerprint(self) -> str:
        """What results and challenge keys that lack the plan's fingerprint know the corpus by."""
        return former_plan_fingerprint(self.manifests, self.description)

    @property
    def was_edited(self) -> bool:
        """Whether the manifests or corpus.json have changed since they were written."""
        written = self.description
        plans = ("", self.plan_fingerprint)
        return self.fingerprint != written.fingerprint or written.plan_fingerprint not in plans

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The classes: every label of its events, and its targets."""
        return tuple(sorted({*(e.label for e in self.manifests.events), *self.description.targets}))

    @cached_property
    def controls(self) -> Controls:
        """For its target, on every frame whose label is known."""
        manifests, description = self.manifests, self.description
        known = {
            scene: self.example(rows[0]).known if manifests.unknown_of[scene] else None
            for scene, rows in manifests.mixtures_of.items()
        }
        with parallel.showing_time("measuring the controls"):
            return measure_controls_(manifests, description.grid, description.targets, known)

    def _copy(self) -> Corpus:
        other = copy.copy(self)
        for name in ("controls", "scenes", "frames", *ROW_TYPES, *OPTIONAL_ROW_TYPES):
            vars(other).pop(name, None)
        return other

    def example(self, row: MixtureRow) -> Example:
        grid = self.description.grid
        rate = grid.sample_rate
        events = tuple(
            Event(event.onset_sample / rate, event.offset_sample / rate, event.label)
            for event in self.manifests.events_of[row.scene]
        )
        read = self._reader(row) if self._reader else partial(read_mixture, self._folder, row, rate)
        unknown = tuple(
            Event(stretch.onset_sample / rate, stretch.offset_sample / rate, stretch.label)
            for stretch in self.manifests.unknown_of[row.scene]
        )
        return Example(
            mixture=row.mixture,
            scene=row.scene,
            split=row.split,
            snr_db=row.snr_db,
            sample_rate=rate,
            samples=row.samples,
            events=events,
            condition=row.condition,
            labels=self.labels,
            unknown=unknown,
            _target_labels=self.description.targets,
            _grid=grid,
            _read=read,
            _sources=self.source_uses(row.scene),
            _event_sources=tuple(event.source for event in self.manifests.events_of[row.scene]),
            _builtin_sounds=self.description.builtin_sounds,
        )

    def source_uses(self, scene: str) -> tuple[SourceUse, ...]:
        split = self.manifests.mixtures_of[scene][0].split
        return source_uses(self.manifests.sources_of(scene), self.description, split)

    def with_targets(self, targets: tuple[str, ...]) -> Corpus:
        """The same corpus, with its fingerprint, in which other labels are to be detected."""
        # These are cached first, so that the copy keeps them.
        _ = self.fingerprint, self.plan_fingerprint, self.former_fingerprint, self.labels
        other = self._copy()
        other.description = replace(self.description, targets=targets)
        return other

    def with_caveats_alone(self) -> Corpus:
        """The same corpus, without the other warnings of its build, which list files."""
        other = self.with_targets(self.description.targets)
        caveats = tuple(warning for warning in self.description.warnings if warning.caveat)
        other.description = replace(self.description, warnings=caveats)
        return other

    def with_labels(self, labels: Iterable[str]) -> Corpus:
        """The same corpus, which also knows classes that none of its events has."""
        other = self.with_targets(self.description.targets)
        other.labels = tuple(sorted({*self.labels, *labels}))
        return other

    def split_called(self, name: str) -> str:
        """Return the corpus's name for a split that a recipe may have called `val` or `Test`."""
        is_known = any(row.split == name for row in self.manifests.mixtures)
        return name if is_known else split_name(name)

    def only(self, split: str) -> Corpus:
        """One split, with the classes of the whole."""
        whole, split = self.manifests, self.split_called(split)
        scenes = {row.scene for row in whole.mixtures if row.split == split}
        if not scenes:
            known = {row.split for row in whole.mixtures}
            raise InputError(f"{self.path}: has no split {split!r}. {suggestion(split, known)}")
        part = self._copy()
        part._whole, part.plan_fingerprint = self.whole, self.plan_fingerprint
        part.former_fingerprint = self.former_fingerprint
        part.manifests, part.labels = whole.of_scenes(scenes), self.labels
        part.fingerprint = part.manifests.fingerprint(self.fingerprint)
        return part

    def leakage_keys(self, scene: str) -> dict[tuple, str]:
        """What a scene could leak through, its sources' groups and audio, each with a name."""
        by_time = self.description.splits_by_time
        split = self.manifests.mixtures_of[scene][0].split
        keys: dict[tuple, str] = {}
        for row in self.manifests.sources_of(scene):
            stretch = split if by_time and row.kind == "background" else ""
            # A file that is its own group goes by its checksum: two corpora may each have an a.wav.
            group = row.sha256 if row.group == clean(row.path) else row.group
            keys[group, stretch] = row.group
            keys[row.sha256, row.onset_s, row.offset_s, stretch] = row.source
        return keys

    @property
    def _data(self) -> Corpus:
        return self

    @property
    def mixture_rows(self) -> list[MixtureRow]:
        return self.manifests.mixtures

    @property
    def source_rows(self) -> dict[str, SourceRow]:
        return self.manifests.source

    @cached_property
    def scenes(self) -> dict[str, Scene]:
        m = self.manifests
        return {
            name: Scene(
                *(name, rows[0].split, rows[0].samples, rows, m.events_of[name]),
                *(m.layers_of[name], m.conditions_of[name], m.unknown_of[name]),
                *(m.sources_of(name), m.recording_of(name), m.level_of.get(name)),
            )
            for name, rows in m.mixtures_of.items()
        }

    @property
    def unknown(self) -> pd.DataFrame:
        return self._table("unknown")

    def __repr__(self) -> str:
        return f"<Corpus {str(self.path)!r}: {len(self)} mixtures>"

    def __len__(self) -> int:
        return len(self.manifests.mixtures)

    @overload
    def __getitem__(self, index: int) -> Example: ...
    @overload
    def __getitem__(self, index: slice) -> list[Example]: ...
    def __getitem__(self, index: int | slice) -> Example | list[Example]:
        rows = self.manifests.mixtures
        if isinstance(index, slice):
            return list(map(self.example, rows[index]))
        return self.example(rows[index])

    def split(self, name: str) -> Corpus:
        """Select one split.

        Parameters
        ----------
        name : str
            Such as "train".

        Returns
        -------
        Corpus
            Its mixtures, with the classes of the whole corpus.

        Examples
        --------
        >>> len(corpus.split("train")), len(corpus)
        (12, 20)
        """
        return self.only(name)

    @property
    def sample_rate(self) -> int:
        """The rate of every mixture, in Hz.

        Examples
        --------
        >>> corpus.sample_rate
        16000
        """
        return self.description.grid.sample_rate

    def _table(self, name: str) -> pd.DataFrame:
        import pandas as pd

        rows = getattr(self.manifests, name)
        return pd.DataFrame(rows, columns=(ROW_TYPES | OPTIONAL_ROW_TYPES)[name]._fields)

    @cached_property
    def mixtures(self) -> pd.DataFrame:
        """A DataFrame with a row for each scene, condition and SNR.

        Examples
        --------
        >>> corpus.mixtures["measured_snr_db"].round(2).abs().tolist()[:2]
        [0.0, 12.0]
        """
        return self._table("mixtures").drop(columns="sketch")

    @cached_property
    def events(self) -> pd.DataFrame:
        """A DataFrame with a row for each labelled span of a scene.

        Examples
        --------
        >>> sorted(set(corpus.events["label"]))
        ['cough', 'speech']
        """
        return self._table("events")

    @cached_property
    def backgrounds(self) -> pd.DataFrame:
        """A DataFrame with a row for each layer of a scene's background.

        Examples
        --------
        >>> corpus.backgrounds["scene"].tolist()[:2]
        ['scene_001', 'scene_002']
        """
        return self._table("backgrounds")

    @cached_property
    def conditions(self) -> pd.DataFrame:
        """A DataFrame with a row for each scene and condition, if it has conditions.

        Examples
        --------
        >>> corpus.conditions.empty
        True
        """
        return self._table("conditions")

    @cached_property
    def sources(self) -> pd.DataFrame:
        """A DataFrame with a row for each clip that was used.

        Examples
        --------
        >>> sorted(set(corpus.sources["kind"]))
        ['background', 'event']
        """
        return self._table("sources")

    @cached_property
    def frames(self) -> pd.DataFrame:
        """A DataFrame with a row for each frame of a scene.

        Examples
        --------
        >>> corpus.frames["onset_s"].tolist()[:3]
        [0.0, 0.025, 0.05]
        """
        import pandas as pd

        return pd.DataFrame(frames_table(self.manifests, self.description))


def data_of(corpus: Corpus) -> Corpus:
    return corpus._data


def path_of_corpus(corpus: Corpus | str | os.PathLike[str]) -> Path:
    return corpus.path if isinstance(corpus, Corpus) else Path(corpus)


def read_corpus(path: str | os.PathLike[str]) -> Corpus:
    folder = Path(path)
    description = read_description(folder)
    with parallel.showing_time("reading the manifests"):
        manifests = read_manifests(manifest_folder(folder))
    if not manifests.mixtures:
        raise InputError(f"{folder}: mixtures.csv lists no mixtures. Restore the manifests.")
    return Corpus(folder, description, manifests)


@checks_keywords
def open_corpus(path: str | os.PathLike[str]) -> Corpus:
    """Open a corpus that `build` or `mixsnr import` made.

    Each mixture's checksum is checked when its audio is read.

    Parameters
    ----------
    path : path
        The corpus's folder.

    Returns
    -------
    Corpus
        The corpus.

    Examples
    --------
    >>> mixsnr.open_corpus("tiny")
    <Corpus 'tiny': 20 mixtures>
    """
    data = read_corpus(path)
    folder = Path(path).resolve()
    if any((home / partial_name(folder) / "done").is_dir() for home in (folder.parent, folder)):
        warn(
            f"{path}: a later build here was interrupted or is running. This is the earlier corpus."
        )
    if data.was_edited:
        warn(
            f"{path}: the manifests have changed since this corpus was made, so results will not "
            "compare with the original's. `mixsnr verify` says more."
        )
    return data


def warn_again(
    data: Corpus, *, controls: bool = True, apart_from: Collection[str] = (), prefix: str = ""
) -> None:
    """Repeat the warnings of its build. `apart_from` names controls that have just warned."""
    for text, is_caveat, check in data.description.warnings:
        if not check or (controls and check not in (*apart_from, "overlap")):
            warn(prefix + text, Caveat if is_caveat else MixsnrWarning)


def check_mixture(folder: Path, row: MixtureRow) -> Path:
    """The mixture's file, once it is known to be the one that was written."""
    path = folder / disk_name(row.path)
    remedy = "Restore it, or delete what is left of it and run `mixsnr rebuild` on the corpus."
    try:
        sha256 = file_sha256(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). {remedy}") from None
    if sha256 != row.sha256:
        raise InputError(f"{path}: truncated or altered: its checksum has changed. {remedy}")
    return path


def check_length(file: AudioFile, samples: int, row: MixtureRow, sample_rate: int) -> None:
    if (samples, file.sample_rate) != (row.samples, sample_rate):
        raise InputError(
            f"{file.path}: not the {row.samples} samples at {sample_rate} Hz that the manifests "
            "state. Restore the manifests."
        )


def read_mixture(folder: Path, row: MixtureRow, sample_rate: int) -> Iterator[np.ndarray]:
    samples = 0
    with AudioFile(check_mixture(folder, row)) as file:
        for block in file.blocks():
            samples += len(block)
            if samples > row.samples:
                break
            yield block
    check_length(file, samples, row, sample_rate)


CorpusData = Corpus
