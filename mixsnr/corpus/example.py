"""`Example`, which is one mixture with its labels, and batches of examples for a training loop."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from mixsnr.audio.filters import resample_blocks
from mixsnr.audio.frames import FrameGrid, as_spans, majority, overlap, to_samples
from mixsnr.corpus.provenance import SourceUse
from mixsnr.errors import InputError
from mixsnr.labels.annotation import Event
from mixsnr.labels.names import fold

Reader = Callable[[], Iterator[np.ndarray]]
"""A function that yields a recording in consecutive blocks."""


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
        The stretches in which the truth is not known, in the same form as `events`. A blank label
        stands for all classes.
    labels : tuple of str
        The corpus's classes, in the order of the columns of `class_targets`.
    band_hz : (low, high) or None
        The band in which its SNR is measured, if the corpus has one. The audio is not filtered.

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
    band_hz: tuple[float, float] | None = field(default=None, repr=False)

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
        return self.targets_on(**self._frames)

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

        A frame cannot be trusted if it touches an `unknown` stretch and is not a target frame.

        Examples
        --------
        >>> bool(corpus[0].known.all())
        True
        """
        return self.known_on(**self._frames)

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
        return self.class_targets_on(**self._frames)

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
        """Show a labelled spectrogram and a player in a notebook."""
        from mixsnr.report.spectrogram import example_html

        return example_html(self)

    @property
    def _frames(self) -> dict[str, Any]:
        """The corpus's frames, as the arguments of `targets_on` and its like."""
        grid = self._grid
        return {"frames": grid.count(self.samples), "hop_s": grid.hop_s, "length_s": grid.length_s}

    def _spans(self, labels: Collection[str]) -> np.ndarray:
        times_s = [event[:2] for event in self.events if event.label in labels]
        return as_spans(to_samples(times_s, self.sample_rate))


def excerpt(example: Example, start: int, stop: int) -> Example:
    """Return the samples [start, stop) of an example, with its events cut and moved to match."""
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
    """Return an example whose audio is brought to another rate as it is read."""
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


def collate(examples: Iterable[Example]) -> dict[str, Any]:
    """Stack examples into a batch, padded with zeros to the longest.

    It is the `collate_fn` of a PyTorch `DataLoader`. A loader over a corpus or over a stream's
    `take` uses it without being told.

    Parameters
    ----------
    examples : iterable of Example
        They must share their sample rate and labels.

    Returns
    -------
    dict
        `audio` is (batch, samples), `targets` is (batch, frames) and `class_targets` is (batch,
        frames, classes), all float32. `frame_mask` and `class_mask` are true where those two belong
        in a loss: not in the padding, nor in an unknown stretch. `samples` and `frames` are each
        example's own length. `snr_db` and the lists `mixture` and `condition` have a value for
        each. Arrays are torch tensors if your program has imported torch, and otherwise NumPy's.

    Examples
    --------
    >>> tuple(mixsnr.collate(corpus[:4])["class_targets"].shape)
    (4, 199, 2)
    """
    batch = list(examples)
    if len({(example.sample_rate, example.labels) for example in batch}) != 1:
        raise InputError("a batch takes one or more examples with the same rate and labels.")
    targets = [example.targets for example in batch]
    arrays = {
        "audio": _padded([example.audio for example in batch], np.float32),
        "targets": _padded(targets, np.float32),
        "class_targets": _padded([example.class_targets for example in batch], np.float32),
        "frame_mask": _padded([example.known for example in batch], np.bool_),
        "class_mask": _padded(list(map(_known_by_class, batch)), np.bool_),
        "samples": np.array([example.samples for example in batch], dtype=np.int64),
        "frames": np.array(list(map(len, targets)), dtype=np.int64),
        "snr_db": np.array([example.snr_db for example in batch], dtype=np.float32),
    }
    if (torch := sys.modules.get("torch")) is not None:
        arrays = {name: torch.from_numpy(array) for name, array in arrays.items()}
    return {
        **arrays,
        "mixture": [example.mixture for example in batch],
        "condition": [example.condition for example in batch],
    }


def _known_by_class(example: Example) -> np.ndarray:
    frames = example._frames
    return np.column_stack([example.known_on(**frames, label=label) for label in example.labels])


def _padded(arrays: Sequence[np.ndarray], dtype: type) -> np.ndarray:
    stacked: np.ndarray = np.zeros(
        (len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), dtype=dtype
    )
    for row, array in zip(stacked, arrays, strict=True):
        row[: len(array)] = array
    return stacked


class ExampleSequence(Sequence[Example]):
    """A sequence of examples over which PyTorch's DataLoader needs no `collate_fn`."""

    def __getitems__(self, indices: Iterable[int]) -> list[Example]:
        # The loader calls this in the process that collates, where torch is already imported.
        if (module := sys.modules.get("torch.utils.data._utils.collate")) is not None:
            module.default_collate_fn_map.setdefault(Example, lambda batch, **_: collate(batch))
        return [self[index] for index in indices]
