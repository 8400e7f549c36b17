"""The MFCC and hidden Markov model baseline of Amoh and Odame (2016)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mixsnr import Example, Scores
from mixsnr.detectors.api import records_training
from mixsnr.detectors.bundled.features.cepstra import mfcc
from mixsnr.detectors.bundled.features.framing import in_blocks, power_spectra, split_frames
from mixsnr.detectors.bundled.models.base import ArrayModel, check_both_classes, standardisation
from mixsnr.detectors.bundled.models.hmm import LeftToRightHmm
from mixsnr.detectors.bundled.models.nesting import nest, unnest
from mixsnr.detectors.bundled.options import limit, whole_number
from mixsnr.detectors.bundled.progress import progress
from mixsnr.detectors.bundled.sampling import balanced_sample
from mixsnr.detectors.papers.features import admission

_FRAME, _FRAME_HOP = 512, 256
_SEQUENCE, _SEQUENCE_HOP = 5 * admission.WINDOW, admission.WINDOW
_SEQUENCE_FRAMES = (_SEQUENCE - _FRAME) // _FRAME_HOP + 1
_HOP_S, _LENGTH_S = _SEQUENCE_HOP / admission.RATE, _SEQUENCE / admission.RATE


class MfccHmm(ArrayModel):
    """Compare the likelihoods of each admitted 320 ms under a target model and another.

    Training takes at most `max_sequences` sequences, half of them targets. `admission_dbfs` is
    the RMS level that admits a window; by default it is learnt.
    """

    FIELDS = ("threshold", "mean", "scale")

    def __init__(
        self,
        *,
        max_sequences: int | None = 4000,
        admission_dbfs: float | None = None,
        seed: int = 0,
    ) -> None:
        self.max_sequences = limit("max_sequences", max_sequences, least=2)
        self.admission_dbfs = admission.checked_dbfs(admission_dbfs)
        self.seed = whole_number("seed", seed, least=0)
        self._models = {"other.": LeftToRightHmm(), "target.": LeftToRightHmm()}

    @records_training
    def fit(self, examples: Sequence[Example]) -> None:
        rng = np.random.default_rng(self.seed)
        threshold = admission.admission_threshold(examples, dbfs=self.admission_dbfs)
        sequences, targets = balanced_sample(
            _labelled(examples, threshold), most=self.max_sequences, rng=rng, option="max_sequences"
        )
        check_both_classes(targets)
        mean, scale = standardisation(sequences.reshape(-1, sequences.shape[-1]))
        for kind, model in enumerate(progress(self._models.values(), desc="training")):
            model.fit((sequences[targets == kind] - mean) / scale, states=8, gaussians=7, rng=rng)
        super().set_state({"threshold": np.array(threshold), "mean": mean, "scale": scale})

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        from scipy.special import expit

        state = super().get_state()
        cepstra, starts, admitted = _sequences(audio, sample_rate, float(state["threshold"]))
        rows = (cepstra - state["mean"]) / state["scale"]
        other, target = (
            model.log_likelihoods(rows, starts=starts[admitted], length=_SEQUENCE_FRAMES)
            for model in self._models.values()
        )
        values = np.zeros(len(starts))
        values[admitted] = expit((target - other) / _SEQUENCE_FRAMES)
        return Scores(values, hop_s=_HOP_S, length_s=_LENGTH_S)

    def get_state(self) -> dict[str, np.ndarray]:
        state = super().get_state()
        for prefix, model in self._models.items():
            state |= nest(prefix, model.get_state())
        return state

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        super().set_state(state)
        for prefix, model in self._models.items():
            model.set_state(unnest(prefix, state))


def _sequences(
    audio: np.ndarray, sample_rate: int, threshold: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cepstra of all frames, each sequence's first frame, and whether it is admitted."""

    def of_frames(frames: np.ndarray) -> np.ndarray:
        power = power_spectra(frames, window=np.hamming(_FRAME), n_fft=_FRAME)
        return mfcc(power, sample_rate=admission.RATE, n_fft=_FRAME)

    levelled, windows = admission.admit(audio, sample_rate, threshold=threshold)
    cepstra = in_blocks(of_frames, split_frames(levelled, length=_FRAME, hop=_FRAME_HOP))
    starts = np.arange(0, len(cepstra) - _SEQUENCE_FRAMES + 1, _SEQUENCE_HOP // _FRAME_HOP)
    admitted = admission.centres_admitted(
        windows, count=len(starts), hop=_SEQUENCE_HOP, length=_SEQUENCE
    )
    return cepstra, starts, admitted


def _labelled(
    examples: Sequence[Example], threshold: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for example in progress(examples, desc="cepstra"):
        cepstra, starts, admitted = _sequences(example.audio, example.sample_rate, threshold)
        targets = example.targets_on(len(starts), hop_s=_HOP_S, length_s=_LENGTH_S)
        admitted = admitted & example.known_on(len(starts), hop_s=_HOP_S, length_s=_LENGTH_S)
        yield cepstra[starts[admitted, None] + np.arange(_SEQUENCE_FRAMES)], targets[admitted]
