"""`Corpus`, which holds a description and the manifests, and reads the mixtures.

Users get the members that docs/reference/python.md lists. The others serve the rest of the package.
"""

from __future__ import annotations

import copy
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, overload

import numpy as np
import pandas as pd

from mixsnr import parallel
from mixsnr.audio.read import AudioFile
from mixsnr.corpus.controls import Controls, measure_controls
from mixsnr.corpus.example import Example, ExampleSequence, Reader
from mixsnr.corpus.folder import (
    Description,
    check_not_moving,
    disk_name,
    manifest_folder,
    read_description,
    work_folder,
)
from mixsnr.corpus.frames import frames_table
from mixsnr.corpus.manifests import (
    MixtureRow,
    Scene,
    SourceRow,
    Tables,
    hash_contents,
    hash_plan,
    read_manifests,
    select_scenes,
    to_frame,
    to_scenes,
)
from mixsnr.corpus.provenance import SourceUse, source_uses
from mixsnr.errors import Caveat, InputError, Reminder, checks_keywords, suggestion, warn
from mixsnr.files.paths import file_sha256
from mixsnr.labels.annotation import Event
from mixsnr.labels.names import clean
from mixsnr.migrations import former_plan_fingerprint
from mixsnr.synthesis.keys import split_name


class Corpus(ExampleSequence):
    """A sequence with an `Example` for each mixture. Get one from `build` or `open_corpus`.

    Its DataFrames are copies of the manifests, whose columns are in
    docs/reference/corpus-format.md.

    Attributes
    ----------
    path : path
        Its folder.
    labels : tuple of str
        The classes, sorted: every label of its events, and its targets.
    sample_rate : int
        The rate of every mixture, in Hz.

    Examples
    --------
    >>> [example.mixture for example in corpus[:2]]
    ['scene_001_snr0', 'scene_001_snr12']
    >>> corpus.path.name, corpus.labels, corpus.sample_rate
    ('tiny', ('cough', 'speech'), 16000)
    """

    resumed_scenes = 0
    """The number of scenes that the build which returned it took over from an interrupted one."""
    needed_bytes = 0
    """After a dry run, the most that it would take on disk."""

    def __init__(
        self,
        path: Path,
        description: Description,
        tables: Tables,
        readers: Mapping[str, Reader] | None = None,
    ) -> None:
        """A corpus that has no audio files of its own needs `readers`, by the mixtures' names."""
        self.path, self.description = path, description
        self.sample_rate = description.grid.sample_rate
        self.labels = tuple(sorted({*(e.label for e in tables["events"]), *description.targets}))
        self.on_disk = readers is None
        self._readers = readers
        self._folder = path.resolve()
        self.name = self._folder.name
        self._whole: Corpus | None = None
        self._set_rows(tables, to_scenes(tables))

    def _set_rows(self, tables: Tables, scenes: dict[str, Scene]) -> None:
        self.tables, self.scenes = tables, scenes
        self.mixture_rows: list[MixtureRow] = tables["mixtures"]
        self.source_rows: dict[str, SourceRow] = {row.source: row for row in tables["sources"]}
        self._data_frames: dict[str, pd.DataFrame] = {}

    def __repr__(self) -> str:
        return f"<Corpus {str(self.path)!r}: {len(self)} mixtures>"

    def __len__(self) -> int:
        return len(self.mixture_rows)

    @overload
    def __getitem__(self, index: int) -> Example: ...
    @overload
    def __getitem__(self, index: slice) -> list[Example]: ...
    def __getitem__(self, index: int | slice) -> Example | list[Example]:
        if isinstance(index, slice):
            return list(map(self.example, self.mixture_rows[index]))
        return self.example(self.mixture_rows[index])

    def example(self, row: MixtureRow) -> Example:
        scene, rate = self.scenes[row.scene], self.sample_rate
        events, unknown = (
            tuple(Event(r.onset_sample / rate, r.offset_sample / rate, r.label) for r in rows)
            for rows in (scene.events, scene.unknown)
        )
        from_disk = partial(read_mixture, self._folder, row, rate)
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
            band_hz=self.description.band_hz,
            _target_labels=self.description.targets,
            _grid=self.description.grid,
            _read=self._readers[row.mixture] if self._readers else from_disk,
            _sources=source_uses(scene.sources_under(row.condition), self.description, row.split),
            _event_sources=tuple(event.source for event in scene.events),
            _builtin_sounds=self.description.builtin_sounds,
        )

    # The manifests as DataFrames.

    def _data_frame(self, name: str) -> pd.DataFrame:
        """Return a copy, so that a user's edits cannot change what is scored."""
        if name not in self._data_frames:
            self._data_frames[name] = to_frame(self.tables, name)
        return self._data_frames[name].copy()

    @property
    def mixtures(self) -> pd.DataFrame:
        """A DataFrame with a row for each scene, condition and SNR.

        Examples
        --------
        >>> corpus.mixtures["measured_snr_db"].round(2).abs().tolist()[:2]
        [0.0, 12.0]
        """
        return self._data_frame("mixtures").drop(columns="sketch")

    @property
    def events(self) -> pd.DataFrame:
        """A DataFrame with a row for each labelled span of a scene.

        Examples
        --------
        >>> sorted(set(corpus.events["label"]))
        ['cough', 'speech']
        """
        return self._data_frame("events")

    @property
    def backgrounds(self) -> pd.DataFrame:
        """A DataFrame with a row for each layer of a scene's background.

        A layer's `condition` is blank, unless it belongs to a condition that sets a background.

        Examples
        --------
        >>> corpus.backgrounds["scene"].tolist()[:2]
        ['scene_001', 'scene_002']
        """
        return self._data_frame("backgrounds")

    @property
    def conditions(self) -> pd.DataFrame:
        """A DataFrame with a row for each scene and condition, if it has conditions.

        Examples
        --------
        >>> corpus.conditions.empty
        True
        """
        return self._data_frame("conditions")

    @property
    def sources(self) -> pd.DataFrame:
        """A DataFrame with a row for each clip that was used.

        Examples
        --------
        >>> sorted(set(corpus.sources["kind"]))
        ['background', 'event']
        """
        return self._data_frame("sources")

    @property
    def unknown(self) -> pd.DataFrame:
        """A DataFrame with a row for each stretch that the labels leave open."""
        return self._data_frame("unknown")

    @cached_property
    def frames(self) -> pd.DataFrame:
        """A DataFrame with a row for each frame of a scene.

        Examples
        --------
        >>> corpus.frames["onset_s"].tolist()[:3]
        [0.0, 0.025, 0.05]
        """
        return frames_table(self.scenes.values(), self.description.grid, self.description.targets)

    # What identifies it.

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that a score depends on: the audio, labels, splits and frames.

        Examples
        --------
        >>> mixsnr.open_corpus("tiny").fingerprint == corpus.fingerprint
        True
        """
        settings = self.description.settings
        if self.on_disk:
            return hash_contents(self.tables, settings)
        # With no files to hash, the plan stands for the audio.
        return hash_contents(self.tables, (settings, self.plan_fingerprint))

    @cached_property
    def plan_fingerprint(self) -> str:
        """A hash that leaves out the stored audio, so that a recipe and its corpus share it."""
        if self._whole is not None:
            return self._whole.plan_fingerprint
        return hash_plan(self.scenes.values(), self.description.plan_settings)

    @cached_property
    def former_fingerprint(self) -> str:
        """The hash by which older results and challenge keys know the corpus."""
        if self._whole is not None:
            return self._whole.former_fingerprint
        frames = {name: to_frame(self.tables, name, object) for name in self.tables}
        return former_plan_fingerprint(frames, self.description)

    @property
    def was_edited(self) -> bool:
        """Whether the manifests or corpus.json have changed since they were written."""
        written = self.description
        plans = ("", self.plan_fingerprint)
        return self.fingerprint != written.fingerprint or written.plan_fingerprint not in plans

    # Parts of it, and other views of it.

    def split(self, name: str) -> Corpus:
        """Select one split.

        Parameters
        ----------
        name : str
            The name of the split, such as "train".

        Returns
        -------
        Corpus
            Its mixtures, with the classes of the whole corpus.

        Examples
        --------
        >>> len(corpus.split("train")), len(corpus)
        (12, 20)
        """
        name = self.split_called(name)
        if not (scenes := [scene for scene in self.scenes.values() if scene.split == name]):
            known = {scene.split for scene in self.scenes.values()}
            raise InputError(f"{self.path}: has no split {name!r}. {suggestion(name, known)}")
        part = self._with()
        part._set_rows(select_scenes(self.tables, scenes), {own.name: own for own in scenes})
        part.fingerprint = hash_contents(part.tables, self.fingerprint)
        return part

    def split_called(self, name: str) -> str:
        """Return the corpus's name for a split that a recipe may have called `val` or `Test`."""
        is_known = any(scene.split == name for scene in self.scenes.values())
        return name if is_known else split_name(name)

    @property
    def whole(self) -> Corpus:
        """The corpus as it was opened or made, before any `split` or `with_` method."""
        return self if self._whole is None else self._whole

    def with_targets(self, targets: tuple[str, ...]) -> Corpus:
        """Return the same corpus, in which other labels are to be detected."""
        return self._with(description=replace(self.description, targets=targets))

    def with_labels(self, labels: Iterable[str]) -> Corpus:
        """Return the same corpus, with further classes that none of its events has."""
        return self._with(labels=tuple(sorted({*self.labels, *labels})))

    def with_caveats_alone(self) -> Corpus:
        """Return the same corpus, without the other warnings of its build, which list files."""
        caveats = tuple(warning for warning in self.description.warnings if warning.caveat)
        return self._with(description=replace(self.description, warnings=caveats))

    def _with(self, **changes: Any) -> Corpus:
        """Return a copy that has other attributes, and keeps the fingerprints."""
        other = copy.copy(self)
        for name in ("controls", "frames"):  # these depend on the targets and the scenes
            vars(other).pop(name, None)
        vars(other).update(changes, _whole=self.whole, fingerprint=self.fingerprint)
        return other

    # What could make its scores too high.

    @cached_property
    def controls(self) -> Controls:
        """The controls for its target, on every frame whose label is known."""
        scenes, description = self.scenes.values(), self.description
        known = {s.name: self.example(s.mixtures[0]).known if s.unknown else None for s in scenes}
        with parallel.showing_time("measuring the controls"):
            return measure_controls(scenes, description.grid, description.targets, known)

    def source_uses(self, scene: str) -> tuple[SourceUse, ...]:
        return source_uses(self.scenes[scene].sources, self.description, self.scenes[scene].split)

    def leakage_keys(self, scene: str) -> dict[tuple, str]:
        """Return a key and a name for each group and clip that a scene could share with another."""
        by_time, split = self.description.splits_by_time, self.scenes[scene].split
        keys: dict[tuple, str] = {}
        for row in self.scenes[scene].sources:
            stretch = split if by_time and row.kind == "background" else ""
            # A file that is its own group goes by its checksum: two corpora may each have an a.wav.
            group = row.sha256 if row.group == clean(row.path) else row.group
            keys[group, stretch] = row.group
            keys[row.sha256, row.onset_s, row.offset_s, stretch] = row.source
        return keys

    def locate(self, stored: str) -> Path:
        """Return the place of a folder that is stored relative to the corpus."""
        return Path(os.path.normpath(self._folder / stored))


def read_corpus(corpus: Corpus | str | os.PathLike[str]) -> Corpus:
    """Read a corpus from its folder as it is now, without the warnings of `open_corpus`."""
    folder = corpus.path if isinstance(corpus, Corpus) else Path(corpus)
    check_not_moving(folder)
    description = read_description(folder)
    with parallel.showing_time("reading the manifests"):
        tables = read_manifests(manifest_folder(folder))
    return Corpus(folder, description, tables)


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
    corpus = read_corpus(path)
    if (work_folder(corpus.path) / "done").is_dir():
        warn(
            f"{path}: a later build here was interrupted or is running. This is the earlier corpus."
        )
    if corpus.was_edited:
        warn(
            f"{path}: the manifests have changed since this corpus was made, so results will not "
            "compare with the original's. `mixsnr verify` says more."
        )
    return corpus


def warn_again(
    corpus: Corpus, *, controls: bool = True, apart_from: Collection[str] = (), prefix: str = ""
) -> None:
    """Repeat a corpus's stored warnings. `apart_from` names controls that have just warned."""
    for text, is_caveat, check in corpus.description.warnings:
        if not check or (controls and check not in (*apart_from, "overlap")):
            warn(prefix + text, Caveat if is_caveat else Reminder)


def check_mixture(folder: Path, row: MixtureRow) -> Path:
    """Return the path of a mixture's file, after checking that it is the one that was written."""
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
    """Yield the blocks of a mixture, and check its checksum, length and rate."""
    samples = 0
    with AudioFile(check_mixture(folder, row)) as file:
        for block in file.blocks():
            samples += len(block)
            if samples > row.samples:
                break
            yield block
    check_length(file, samples, row, sample_rate)
