"""The convolutional and recurrent networks of Amoh and Odame (2016)."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

from mixsnr import Example, InputError, MixsnrWarning, Scores
from mixsnr.detectors.api import records_training
from mixsnr.detectors.bundled.models.base import ArrayModel, check_both_classes, standardisation
from mixsnr.detectors.bundled.models.nesting import nest, unnest
from mixsnr.detectors.bundled.options import limit, whole_number
from mixsnr.detectors.bundled.progress import progress
from mixsnr.detectors.bundled.sampling import balanced_sample
from mixsnr.detectors.papers.features import admission

_HOP_S = admission.SEGMENT_HOP / admission.RATE
_LENGTH_S = admission.WINDOW / admission.RATE
_HELD_OUT_SCENES = 0.15
_VALIDATION_SEGMENTS = 3000
_BLOCK_SEGMENTS = 2048
_WEIGHT = "network."


class NetworkDetector(ArrayModel):
    """Score each admitted 64 ms segment with a network. A segment not admitted scores 0.

    Training takes at most `epochs` passes over at most `max_segments` segments, half of them
    targets. `admission_dbfs` is the RMS level that admits a window; by default it is learnt.
    `device` is a PyTorch device name; by default a CUDA GPU if there is one, else the CPU.
    """

    FIELDS = ("threshold", "mean", "scale", "validation_losses")
    NETWORK: ClassVar[str]
    """A key of `NETWORKS`, which cannot be imported without PyTorch."""

    def __init__(
        self,
        *,
        epochs: int = 6,
        max_segments: int | None = 12_000,
        admission_dbfs: float | None = None,
        device: str | None = None,
        seed: int = 0,
    ) -> None:
        self.max_segments = limit("max_segments", max_segments, least=2)
        self.admission_dbfs = admission.checked_dbfs(admission_dbfs)
        if not isinstance(device, str | None):
            raise InputError(f'device is {device!r}. Give a name such as "cpu" or "cuda:1".')
        self.epochs = whole_number("epochs", epochs)
        self.device = device
        self.seed = whole_number("seed", seed, least=0)
        self._weights: dict[str, np.ndarray] = {}

    @records_training
    def fit(self, examples: Sequence[Example], validation: Sequence[Example] | None = None) -> None:
        from mixsnr.detectors.bundled.models.architectures import NETWORKS
        from mixsnr.detectors.bundled.models.network_training import choose_device, train

        device = choose_device(self.device)
        rng = np.random.default_rng(self.seed)
        if not validation:
            examples, validation = _hold_out(examples, rng)
        threshold = admission.admission_threshold(examples, dbfs=self.admission_dbfs)
        segments, targets = balanced_sample(
            _labelled(examples, threshold), most=self.max_segments, rng=rng, option="max_segments"
        )
        check_both_classes(targets)
        mean, scale = standardisation(segments.reshape(-1, segments.shape[-1]))
        checks, check_targets = balanced_sample(
            _labelled(validation, threshold), most=_VALIDATION_SEGMENTS, rng=rng
        )
        can_stop = check_targets.any() and not check_targets.all()
        if not can_stop:
            note = (
                f"trained to the end of epoch {self.epochs}: stopping early needs "
                "validation scenes with both targets and other sound."
            )
            warnings.warn(note, MixsnrWarning, stacklevel=2)
        self._weights, losses = train(
            NETWORKS[self.NETWORK],
            (_standardise(segments, mean, scale), targets),
            (_standardise(checks, mean, scale), check_targets) if can_stop else None,
            epochs=self.epochs,
            seed=int(rng.integers(2**63)),
            device=device,
        )
        fields = (np.array(threshold), mean, scale, np.array(losses))
        super().set_state(dict(zip(self.FIELDS, fields, strict=True)))

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        from mixsnr.detectors.bundled.models.architectures import NETWORKS
        from mixsnr.detectors.bundled.models.network_training import (
            choose_device,
            target_probabilities,
        )

        state = super().get_state()
        segments, chosen = _segments(audio, sample_rate, float(state["threshold"]))
        blocks = (
            _standardise(segments[chosen[at : at + _BLOCK_SEGMENTS]], state["mean"], state["scale"])
            for at in range(0, len(chosen), _BLOCK_SEGMENTS)
        )
        values = np.zeros(len(segments))
        values[chosen] = target_probabilities(
            NETWORKS[self.NETWORK], self._weights, blocks, device=choose_device(self.device)
        )
        return Scores(values, hop_s=_HOP_S, length_s=_LENGTH_S)

    def get_state(self) -> dict[str, np.ndarray]:
        return super().get_state() | nest(_WEIGHT, self._weights)

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        super().set_state(state)
        self._weights = unnest(_WEIGHT, state)


class Cnn(NetworkDetector):
    """Two convolutional and two dense layers on 64 ms STFT segments."""

    NETWORK = "cnn"


class Rnn(NetworkDetector):
    """A GRU encoder and an LSTM attention decoder on 64 ms STFT segments."""

    NETWORK = "rnn"


def _segments(audio: np.ndarray, rate: int, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """All segments, and the indices of the admitted ones."""
    levelled, admitted = admission.admit(audio, rate, threshold=threshold)
    segments = admission.stft_segments(levelled)
    chosen = admission.centres_admitted(
        admitted, count=len(segments), hop=admission.SEGMENT_HOP, length=admission.WINDOW
    )
    return segments, np.flatnonzero(chosen)


def _labelled(
    examples: Sequence[Example], threshold: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for example in progress(examples, desc="segments"):
        segments, chosen = _segments(example.audio, example.sample_rate, threshold)
        targets = example.targets_on(len(segments), hop_s=_HOP_S, length_s=_LENGTH_S)
        chosen = chosen[example.known_on(len(segments), hop_s=_HOP_S, length_s=_LENGTH_S)[chosen]]
        yield segments[chosen], targets[chosen]


def _standardise(segments: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return (segments - mean.astype(np.float32)) / scale.astype(np.float32)


def _hold_out(
    examples: Sequence[Example], rng: np.random.Generator
) -> tuple[list[Example], list[Example]]:
    """Set whole scenes aside for validation, but never the only one with targets."""
    held: set[str] = set()
    with_targets = {example.scene for example in examples if example.target_events}
    without = {example.scene for example in examples} - with_targets
    if len(with_targets) > 1:
        for scenes, fewest in ((with_targets, 1), (without, 0)):
            count = max(fewest, round(_HELD_OUT_SCENES * len(scenes)))
            held.update(rng.permutation(sorted(scenes))[:count])
    return (
        [example for example in examples if example.scene not in held],
        [example for example in examples if example.scene in held],
    )
