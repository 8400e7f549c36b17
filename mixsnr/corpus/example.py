"""One mixture with its labels, as `corpus[i]` and a detector's `fit` see it."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mixsnr.audio.api import FrameGrid, as_spans, majority, overlap, resample_blocks, to_samples
from mixsnr.corpus.description import BUILTIN_NOTE
from mixsnr.corpus.provenance import SourceUse
from mixsnr.errors import InputError, listing
from mixsnr.labels.api import Event, fold
from mixsnr.report.api import tag

if TYPE_CHECKING:
    from mixsnr.report.api import LabelledSound

Reader = Callable[[], Iterator[np.ndarray]]


@dataclass(frozen=True, eq=False)
class Example:
    """One mixture with its labels, from a corpus or a stream.

    A frame belongs to a class when that class's events cover more than half of it.

    Attributes
    ----------
    mixture, scene, split, condition : str
        Where it belongs. `condition` is blank in a corpus without conditions.
    snr_db : float
        Its SNR, or NaN for an imported recording.
    sample_rate, samples : int
        Its rate in Hz, and its length.
    events : tuple
        `(onset_s, offset_s, label)` for every labelled span, target or not.
    unknown : tuple
        Likewise, the stretches that the labels leave open. A blank label stands for all classes.
    labels : tuple of str
        The corpus's classes, in the order of the columns of `class_targets`.

    Examples
    --------
    >>> example = corpus[0]
    >>> example.audio.shape, example.targets.shape, example.snr_db
    ((80000,), (199,), 0.0)
    """

    mixture: str
    scene: str
    split: str
    snr_db: float
    sample_rate: int
    samples: int
    events: tuple[Event, ...] = field(repr=False)
    _target_labels: tuple[str, ...] = field(repr=False)
    _grid: FrameGrid = field(repr=False)
    _read: Reader = field(repr=False)
    condition: str = ""
    labels: tuple[str, ...] = field(default=(), repr=False)
    _sources: tuple[SourceUse, ...] = field(default=(), repr=False)
    _builtin_sounds: bool = field(default=False, repr=False)
    unknown: tuple[Event, ...] = field(default=(), repr=False)
    _event_sources: tuple[str, ...] = field(default=(), repr=False)

    @property
    def sources(self) -> tuple[str, ...]:
        """The names of the clips that it was made from, as in `sources.csv`.

        Examples
        --------
        >>> set(corpus[0].sources) <= set(corpus.sources["source"])
        True
        """
        return tuple(use.name for use in self._sources)

    @property
    def audio(self) -> np.ndarray:
        """The whole mixture as mono float32. It is read anew each time.

        Examples
        --------
        >>> audio = corpus[0].audio
        >>> audio.shape, audio.dtype.name
        ((80000,), 'float32')
        """
        audio = np.empty(self.samples, dtype=np.float32)
        position = 0
        for chunk in self.chunks():
            audio[position : position + len(chunk)] = chunk
            position += len(chunk)
        return audio

    def chunks(self) -> Iterator[np.ndarray]:
        """Read a mixture that is too long to hold.

        Returns
        -------
        iterator of arrays
            Consecutive pieces of `audio`.

        Examples
        --------
        >>> sum(len(chunk) for chunk in corpus[0].chunks())
        80000
        """
        return self._read()

    @property
    def target_events(self) -> tuple[Event, ...]:
        """Those of `events` that are targets.

        Examples
        --------
        >>> {event.label for event in corpus[0].target_events}
        {'cough'}
        """
        return tuple(event for event in self.events if event.label in self._target_labels)

    @property
    def targets(self) -> np.ndarray:
        """For each of the corpus's frames, whether it belongs to the target.

        Examples
        --------
        >>> targets = corpus[0].targets
        >>> targets.shape, targets.dtype.name
        ((199,), 'bool')
        """
        grid = self._grid
        return self.targets_on(grid.count(self.samples), hop_s=grid.hop_s, length_s=grid.length_s)

    def targets_on(self, frames: int, *, hop_s: float, length_s: float) -> np.ndarray:
        """Give `targets` on a frame grid of your own.

        Parameters
        ----------
        frames : int
            The number of frames.
        hop_s, length_s : float
            Frame k starts at `k * hop_s` and lasts `length_s`.

        Returns
        -------
        array
            A boolean for each frame.

        Examples
        --------
        >>> corpus[0].targets_on(500, hop_s=0.01, length_s=0.01).shape
        (500,)
        """
        edges = FrameGrid(self.sample_rate, length_s, hop_s).edges(frames)
        return majority(self._spans(self._target_labels), *edges)

    @property
    def known(self) -> np.ndarray:
        """For each of `targets`, whether it can be trusted. Leave the others out of a loss.

        As in scoring, a frame is in doubt if it touches an `unknown` stretch and is no target.

        Examples
        --------
        >>> bool(corpus[0].known.all())
        True
        """
        grid = self._grid
        return self.known_on(grid.count(self.samples), hop_s=grid.hop_s, length_s=grid.length_s)

    def known_on(
        self, frames: int, *, hop_s: float, length_s: float, label: str | None = None
    ) -> np.ndarray:
        """Give `known` on a frame grid of your own.

        Parameters
        ----------
        frames, hop_s, length_s : number
            As for `targets_on`.
        label : str
            A class to take in place of the target.

        Returns
        -------
        array
            A boolean for each frame.

        Examples
        --------
        >>> corpus[0].known_on(2, hop_s=1, length_s=1, label="speech").tolist()
        [True, True]
        """
        labels = self._target_labels if label is None else [label]
        open_to = {"", *map(fold, labels)}
        times_s = [stretch[:2] for stretch in self.unknown if fold(stretch.label) in open_to]
        if not times_s:
            return np.ones(frames, dtype=bool)
        edges = FrameGrid(self.sample_rate, length_s, hop_s).edges(frames)
        in_doubt = overlap(as_spans(to_samples(times_s, self.sample_rate)), *edges) > 0
        return ~in_doubt | majority(self._spans(labels), *edges)

    @property
    def class_targets(self) -> np.ndarray:
        """Booleans of the shape (frames, classes), on the corpus's frames.

        Examples
        --------
        >>> corpus[0].class_targets.shape
        (199, 2)
        """
        grid = self._grid
        frames = grid.count(self.samples)
        return self.class_targets_on(frames, hop_s=grid.hop_s, length_s=grid.length_s)

    def class_targets_on(self, frames: int, *, hop_s: float, length_s: float) -> np.ndarray:
        """Give `class_targets` on a frame grid of your own.

        Parameters
        ----------
        frames, hop_s, length_s : number
            As for `targets_on`.

        Returns
        -------
        array
            Booleans of the shape (frames, classes).

        Examples
        --------
        >>> corpus[0].class_targets_on(500, hop_s=0.01, length_s=0.01).shape
        (500, 2)
        """
        edges = FrameGrid(self.sample_rate, length_s, hop_s).edges(frames)
        columns = np.zeros((frames, len(self.labels)), dtype=bool)
        for label in {event.label for event in self.events} & set(self.labels):
            columns[:, self.labels.index(label)] = majority(self._spans([label]), *edges)
        return columns

    @property
    def target_labels(self) -> tuple[str, ...]:
        """The labels that make up the target.

        Examples
        --------
        >>> corpus[0].target_labels
        ('cough',)
        """
        return self._target_labels

    def _repr_html_(self) -> str:
        """A labelled spectrogram and a player, in a notebook."""
        from mixsnr.report.api import player_html

        try:
            shown = labelled_sound(self, *first_minute(self), targets=self.target_labels)
        except InputError as error:
            return tag("p", f"{self!r} cannot be shown. {error}")
        return player_html(shown)

    def _spans(self, labels: Collection[str]) -> np.ndarray:
        times_s = [event[:2] for event in self.events if event.label in labels]
        return as_spans(to_samples(times_s, self.sample_rate))


def class_known(example: Example) -> np.ndarray:
    """`known` for each of `class_targets`."""
    grid = example._grid
    frames = grid.count(example.samples)
    known = np.ones((frames, len(example.labels)), dtype=bool)
    for column, label in enumerate(example.labels):
        known[:, column] = example.known_on(
            frames, hop_s=grid.hop_s, length_s=grid.length_s, label=label
        )
    return known


def excerpt(example: Example, start: int, stop: int) -> Example:
    """Samples [start, stop) of an example, with its events cut and moved to match."""
    start_s, stop_s = start / example.sample_rate, stop / example.sample_rate

    def moved(events: tuple[Event, ...]) -> tuple[Event, ...]:
        return tuple(
            Event(max(onset_s, start_s) - start_s, min(offset_s, stop_s) - start_s, label)
            for onset_s, offset_s, label in events
            if offset_s > start_s and onset_s < stop_s
        )

    return replace(
        example,
        samples=stop - start,
        events=moved(example.events),
        _event_sources=(),
        unknown=moved(example.unknown),
        _read=partial(_read_excerpt, example.chunks, start, stop),
    )


def _read_excerpt(read: Reader, start: int, stop: int) -> Iterator[np.ndarray]:
    position = 0
    for chunk in read():
        piece = chunk[max(start - position, 0) : max(stop - position, 0)]
        if len(piece):
            yield piece
        position += len(chunk)
        if position >= stop:
            return


def resampled(example: Example, sample_rate: int) -> Example:
    if sample_rate == example.sample_rate:
        return example
    samples = round(example.samples * sample_rate / example.sample_rate)
    return replace(
        example,
        sample_rate=sample_rate,
        samples=samples,
        _grid=replace(example._grid, sample_rate=sample_rate),
        _read=partial(_read_resampled, example, sample_rate, samples),
    )


def _read_resampled(example: Example, sample_rate: int, samples: int) -> Iterator[np.ndarray]:
    for chunk in resample_blocks(example.chunks(), example.sample_rate, sample_rate):
        yield chunk[:samples]
        samples -= min(len(chunk), samples)
    yield np.zeros(samples, dtype=np.float32)  # the resampler may round the length down


def first_minute(example: Example) -> tuple[int, int]:
    return 0, min(example.samples, 60 * example.sample_rate)


def labelled_sound(
    example: Example, start: int, stop: int, *, targets: tuple[str, ...]
) -> LabelledSound:
    """Samples [start, stop) of an example, ready to be drawn."""
    from mixsnr.report.api import LabelledSound, snr_text

    facts = [f"target {listing(targets)}", f"{example.split} split"]
    if not math.isnan(example.snr_db):
        facts.append(snr_text(example.snr_db))
    if example.condition:
        facts.append(f"condition {example.condition}")
    if stop - start < example.samples:
        facts.append(f"part of {example.samples / example.sample_rate:,.1f} s")
    return LabelledSound(
        title=example.mixture,
        subtitle="; ".join(facts),
        notes=[BUILTIN_NOTE] if example._builtin_sounds else [],
        audio=excerpt(example, start, stop).audio,
        sample_rate=example.sample_rate,
        start_s=start / example.sample_rate,
        events=example.events,
        targets=targets,
    )
