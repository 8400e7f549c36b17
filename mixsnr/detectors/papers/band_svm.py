"""`band-svm`, of Monge-Álvarez et al. (2019): band descriptors over 300 ms, and an SVM.

Each frame of 75 ms has 117 descriptors, most of them of one of five bands. Some are selected, and
summarised over a group of five frames. To the rest of mixsnr, these groups are the frames.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.cluster.vq import vq
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from mixsnr import Example, FrameClassifier, InputError, MixsnrWarning, shared_features
from mixsnr.detectors.bundled.learning import (
    ArrayModel,
    check_both_classes,
    choice,
    flag,
    limit,
    progress,
    whole_number,
)
from mixsnr.detectors.bundled.spectra import (
    cosine_transform,
    in_blocks,
    mel_filters,
    power_spectra,
    resample,
    split_frames,
)
from mixsnr.detectors.papers import descriptors
from mixsnr.detectors.papers.models import (
    Labelled,
    PolynomialSvm,
    balanced_sample,
    best,
    known_rows,
    relieff,
    standardisation,
)
from mixsnr.detectors.training_record import records_training

RATE, FRAME, HOP = 11_025, 827, 617
_GROUP, _GROUP_HOP = 5, 4
# ReliefF runs several trials in each noise condition, and each trial takes a share of the frames.
_CONDITIONS = 3
_TRIALS, _TRIAL_SHARE, _TRIAL_FRAMES = 5, 0.1, 1500
_SHORTLIST, _SELECTED = 30, 29
_WORDS_PER_CLASS = 16

# The five bands are described on Welch's spectrum, and the rest on that of the whole frame.
_WELCH_PARTS, _WELCH_PART, _WELCH_FFT = 3, 275, 512
_WELCH_HZ = np.fft.rfftfreq(_WELCH_FFT, 1 / RATE)
_FFT = 1024
_HZ = np.fft.rfftfreq(_FFT, 1 / RATE)
_HIGH_HZ = 4000.0
_LONGEST_PERIOD = RATE // 50
_BANDS = descriptors.band_slices(_WELCH_HZ, [0, 500, 1000, 1500, 2000, np.inf])
_HALF_OCTAVES = descriptors.band_slices(_HZ, [0, *62.5 * 2 ** (np.arange(13) / 2)])

_OF_A_BAND: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "centroid": descriptors.centroid,
    "bandwidth": partial(descriptors.central_moment, order=2),
    "crest": lambda power, _: descriptors.crest_factor(power),
    "flatness": lambda power, _: descriptors.flatness(power),
    "rolloff": descriptors.rolloff,
    "f50_f90": descriptors.f50_over_f90,
    "peak_entropy": lambda power, _: descriptors.peak_entropy(power),
    "renyi_entropy": lambda power, _: descriptors.renyi_entropy(power, order=4),
    "skewness": lambda power, _: descriptors.shape_statistics(power)[1],
    "kurtosis": lambda power, _: descriptors.shape_statistics(power)[2],
}


def _numbered(name: str, *numbers: int) -> list[str]:
    return [f"{name}_{number}" for number in numbers]


NAMES = (
    *(x for name in ("flux", *_OF_A_BAND, "relative_power") for x in _numbered(name, *range(1, 6))),
    "spectral_entropy",
    "harmonic_ratio",
    "tonal_index",
    "chroma_entropy",
    *(x for name in ("root_mfcc", "ssch", "asf") for x in _numbered(name, *range(1, 14))),
    *_numbered("nase", *range(1, 15)),
)
"""The columns of `band_descriptors`. Bands and coefficients count from 1."""

PUBLISHED_SELECTION = (
    *_numbered("relative_power", 1, 2, 3, 4, 5),
    *_numbered("centroid", 1, 2, 3, 4, 5),
    *_numbered("flatness", 1, 2, 3, 4),
    *_numbered("rolloff", 2, 3, 4, 5),
    *_numbered("f50_f90", 2, 3, 5),
    *_numbered("nase", 4, 11, 13),
    "bandwidth_2",
    "spectral_entropy",
    "harmonic_ratio",
    "root_mfcc_1",
    "asf_1",
)


class BandSvm(FrameClassifier, ArrayModel):
    """Classify groups of five 75 ms frames.

    `selection` picks descriptors: the `paper`'s 29, 29 by `relieff`, or `all` 117. `summary`
    describes a group by `mean-std` or by a bag of audio `words`. With `vote`, three SVMs trained
    on high, middle and low SNRs vote. Training takes at most `max_frames` groups.
    """

    FIELDS = ("columns", "mean", "scale", "words")

    def __init__(
        self,
        *,
        selection: str = "paper",
        summary: str = "mean-std",
        vote: bool = False,
        max_frames: int | None = 20_000,
        seed: int = 0,
    ) -> None:
        self.selection = choice("selection", selection, ("paper", "relieff", "all"))
        self.summary = choice("summary", summary, ("mean-std", "words"))
        self.vote = flag("vote", vote)
        voters = [PolynomialSvm(degree=2, cost=0.1) for _ in range(_CONDITIONS if vote else 1)]
        self.parts = {f"svm{index}.": machine for index, machine in enumerate(voters)}
        super().__init__(
            band_descriptors,
            voters,
            hop_s=_GROUP_HOP * HOP / RATE,
            length_s=((_GROUP - 1) * HOP + FRAME) / RATE,
            max_frames=limit("max_frames", max_frames, least=2 * _CONDITIONS),
            seed=whole_number("seed", seed, least=0),
        )

    @property
    def selected(self) -> list[str]:
        """The names of the descriptors that the trained detector uses."""
        return [NAMES[column] for column in self.state["columns"]]

    def features(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        """Return a row for each group, with all descriptors of its five frames side by side."""
        rows = band_descriptors(audio, sample_rate)
        firsts = np.arange(0, len(rows) - _GROUP + 1, _GROUP_HOP)
        return rows[firsts[:, None] + np.arange(_GROUP)].reshape(-1, _GROUP * rows.shape[1])

    @records_training
    def fit(self, examples: Sequence[Example]) -> None:
        rng = np.random.default_rng(self.seed)
        conditions = _noise_conditions(examples)
        if self.vote and len(conditions) < _CONDITIONS:
            raise InputError(
                "vote=true needs training mixtures at three SNRs or more. "
                "Add some to the recipe's snr_db, or leave vote off."
            )
        relief_columns = _select(conditions, rng) if self.selection == "relieff" else None
        parts = conditions if self.vote else [examples]
        most = self.max_frames and self.max_frames // len(parts)
        samples = [
            balanced_sample(self._labelled(part), most=most, rng=rng, option="max_frames")
            for part in parts
        ]
        self._train(samples, relief_columns, rng)

    def fit_frames(self, features: np.ndarray, targets: np.ndarray) -> None:
        if self.vote or self.selection == "relieff":
            raise InputError(
                "vote=true and selection=relieff need each training frame's SNR, which loose "
                "frames do not carry. Use a protocol that trains on whole scenes."
            )
        rng = np.random.default_rng(self.seed)
        batches = [(features, targets)]
        sample = balanced_sample(batches, most=self.max_frames, rng=rng, option="max_frames")
        self._train([sample], None, rng)

    def score_frames(self, features: np.ndarray) -> np.ndarray:
        summaries = self._summarise(features)
        # The median passes a threshold exactly when most of the voters do.
        return np.median([machine.score(summaries) for machine in self.classifier], axis=0)

    def _labelled(self, examples: Sequence[Example]) -> Iterator[Labelled]:
        for example in progress(examples, desc="descriptors"):
            rows = self.features(example.audio, example.sample_rate)
            yield known_rows(rows, example, hop_s=self.hop_s, length_s=self.length_s)

    def _train(
        self, samples: list[Labelled], columns: np.ndarray | None, rng: np.random.Generator
    ) -> None:
        """Train each SVM on its sample. `columns` are those that ReliefF chose, if it ran."""
        for _, targets in samples:
            check_both_classes(targets)
        if columns is None:
            names = NAMES if self.selection == "all" else PUBLISHED_SELECTION
            columns = np.array([NAMES.index(name) for name in names])
        rows, targets = (np.concatenate(part) for part in zip(*samples, strict=True))
        groups = _groups(rows, columns)
        mean, scale = standardisation(groups)
        words = np.zeros((0, len(columns)))
        if self.summary == "words":
            words = learn_words((groups - mean) / scale, targets, rng=rng)
        self._state = {"columns": columns, "mean": mean, "scale": scale, "words": words}
        for machine, (rows, targets) in zip(self.classifier, samples, strict=True):
            machine.fit(self._summarise(rows), targets)

    def _summarise(self, rows: np.ndarray) -> np.ndarray:
        state = self.state
        groups = (_groups(rows, state["columns"]) - state["mean"]) / state["scale"]
        if self.summary == "words":
            return count_words(groups, state["words"])
        return np.hstack((groups.mean(axis=1), groups.std(axis=1)))


def learn_words(groups: np.ndarray, targets: np.ndarray, *, rng: np.random.Generator) -> np.ndarray:
    """Return the k-means centres of the frames of target groups, and then those of the others."""
    words = []
    for kind, name in ((True, "target"), (False, "other")):
        rows = groups[targets == kind].reshape(-1, groups.shape[-1])
        if (distinct := len(np.unique(rows, axis=0))) < _WORDS_PER_CLASS:
            raise InputError(
                f"{_WORDS_PER_CLASS} audio words need as many distinct {name} frames, and training "
                f"has {distinct}. Train on more audio, or use summary=mean-std."
            )
        clusters = KMeans(_WORDS_PER_CLASS, n_init=3, random_state=int(rng.integers(2**32)))
        with threadpool_limits(1):  # its parallel sums are not repeatable
            words.append(clusters.fit(rows).cluster_centers_)
    return np.concatenate(words)


def count_words(groups: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Count how many frames of each group are nearest to each word."""
    nearest = vq(groups.reshape(-1, groups.shape[-1]), words)[0].reshape(groups.shape[:2])
    return np.sum(nearest[..., None] == np.arange(len(words)), axis=1)


def _groups(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the chosen descriptors as (groups, frames, descriptors)."""
    return rows.reshape(-1, _GROUP, len(NAMES))[..., columns]


def _noise_conditions(examples: Sequence[Example]) -> list[list[Example]]:
    """Divide the examples into thirds of their SNRs, highest first, unless an SNR is unknown."""
    snrs_db = np.unique([example.snr_db for example in examples])[::-1]
    if len(snrs_db) == 0 or np.isnan(snrs_db).any():
        return [list(examples)]
    thirds = np.array_split(snrs_db, min(_CONDITIONS, len(snrs_db)))
    return [[example for example in examples if example.snr_db in third] for third in thirds]


def _select(conditions: list[list[Example]], rng: np.random.Generator) -> np.ndarray:
    """Return the columns that most of five trials of ReliefF choose, each on its own frames."""
    if len(conditions) < _CONDITIONS:
        note = (
            f"ReliefF combined {len(conditions)} of its three noise conditions, "
            "since the training audio has fewer than three known SNRs."
        )
        warnings.warn(note, MixsnrWarning, stacklevel=2)
    weights = np.array(
        [
            [relieff(*sample) for sample in _trial_samples(examples, rng)]
            for examples in progress(conditions, desc="ReliefF")
        ]
    )
    chosen = [
        combine_conditions(list(trial), shortlist=_SHORTLIST, count=_SELECTED)
        for trial in weights.swapaxes(0, 1)
    ]
    votes = np.bincount(np.concatenate(chosen), minlength=len(NAMES))
    return np.lexsort((-weights.mean(axis=(0, 1)), -votes))[:_SELECTED]


def combine_conditions(weights: Sequence[np.ndarray], *, shortlist: int, count: int) -> np.ndarray:
    """Choose `count` columns, given their weights in each condition from quietest to noisiest.

    Columns on more of the conditions' shortlists come first, then those on noisier conditions'
    lists: the paper's seven steps. Within a step, the mean weight decides.
    """
    listed = np.zeros((len(weights), len(weights[0])), dtype=int)
    for row, condition in zip(listed, weights, strict=True):
        row[best(condition, shortlist)] = 1
    keys = (np.mean(weights, axis=0), *listed, listed.sum(axis=0))
    return np.lexsort(-np.array(keys))[:count]


def _trial_samples(examples: list[Example], rng: np.random.Generator) -> list[Labelled]:
    """Draw a disjoint sample of frames for each trial, with the classes in their natural ratio."""
    hop_s, length_s = HOP / RATE, FRAME / RATE
    total = sum(example.samples / example.sample_rate for example in examples) / hop_s
    share = _TRIALS * min(_TRIAL_SHARE, _TRIAL_FRAMES / max(total, 1))
    kept_rows, kept_targets = [np.zeros((0, len(NAMES)))], [np.zeros(0, dtype=bool)]
    for example in examples:
        rows = band_descriptors(example.audio, example.sample_rate)
        rows, targets = known_rows(rows, example, hop_s=hop_s, length_s=length_s)
        keep = rng.random(len(rows)) < share
        kept_rows.append(rows[keep])
        kept_targets.append(targets[keep])
    rows, targets = np.concatenate(kept_rows), np.concatenate(kept_targets)
    order = np.lexsort((rng.random(len(rows)), targets))
    samples = [(rows[order[at::_TRIALS]], targets[order[at::_TRIALS]]) for at in range(_TRIALS)]
    for _, sample_targets in samples:
        check_both_classes(sample_targets)
    return samples


@shared_features
def band_descriptors(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    """Return the descriptors of each frame, in the order of `NAMES`."""
    frames = split_frames(resample(audio, sample_rate, to_rate=RATE), length=FRAME, hop=HOP)
    if len(frames) == 0:
        return np.zeros((0, len(NAMES)), dtype=np.float32)
    density = in_blocks(_welch, frames)
    columns = (
        *(descriptors.flux(density[:, band]) for band in _BANDS),
        in_blocks(_of_bands, density),
        in_blocks(_of_whole_frames, frames),
    )
    return np.column_stack(columns).astype(np.float32)


def _parts(frames: np.ndarray) -> np.ndarray:
    """Cut each frame into three parts that do not overlap."""
    whole = frames[:, : _WELCH_PARTS * _WELCH_PART].astype(np.float64)
    return whole.reshape(-1, _WELCH_PARTS, _WELCH_PART)


def _welch(frames: np.ndarray) -> np.ndarray:
    window = np.hamming(_WELCH_PART)
    return power_spectra(_parts(frames), window=window, n_fft=_WELCH_FFT).mean(axis=1)


def _of_bands(density: np.ndarray) -> np.ndarray:
    columns = [
        describe(density[:, band], _WELCH_HZ[band])
        for describe in _OF_A_BAND.values()
        for band in _BANDS
    ]
    totals = np.column_stack([density[:, band].sum(axis=1) for band in _BANDS])
    return np.column_stack((*columns, descriptors.shares(totals), descriptors.entropy(totals)))


def _of_whole_frames(frames: np.ndarray) -> np.ndarray:
    power = power_spectra(frames.astype(np.float64), window=np.hamming(FRAME), n_fft=_FFT)
    parts = np.fft.rfft(_parts(frames) * np.hamming(_WELCH_PART), _WELCH_FFT)
    mel = power @ mel_filters(sample_rate=RATE, n_fft=_FFT, bands=30, high_hz=_HIGH_HZ)
    return np.column_stack(
        (
            _harmonic_ratio(frames),
            _tonal_index(parts[..., _WELCH_HZ <= _HIGH_HZ]),
            _chroma_entropy(power),
            cosine_transform(np.sqrt(mel))[:, 1:14],
            descriptors.ssch(power, _HZ, high_hz=_HIGH_HZ, bands=30)[:, 1:14],
            *(descriptors.flatness(power[:, band]) for band in _HALF_OCTAVES),
            descriptors.normalised_envelope([power[:, band] for band in _HALF_OCTAVES]),
        )
    )


def _chroma_entropy(power: np.ndarray) -> np.ndarray:
    """Return the entropy of the mean power in each of the twelve pitch classes."""
    kept = slice(_HALF_OCTAVES[1].start, _HALF_OCTAVES[-1].stop)
    members = np.round(12 * np.log2(_HZ[kept] / 440))[:, None] % 12 == np.arange(12)
    return descriptors.entropy(power[:, kept] @ (members / members.sum(axis=0)))


def _harmonic_ratio(frames: np.ndarray) -> np.ndarray:
    """Return the highest autocorrelation after its first fall below zero, or 0 if it has none."""
    values = descriptors.autocorrelation(frames, lags=_LONGEST_PERIOD + 1)
    return np.max(values * np.logical_or.accumulate(values < 0, axis=1), axis=1)


def _tonal_index(spectra: np.ndarray) -> np.ndarray:
    """Measure how well the complex spectra of a frame's first two parts predict the third.

    Magnitude and phase are extrapolated in a straight line, as in MPEG's psychoacoustic model 2.
    The result is -log10 of the power-weighted relative error, which is near 0 for noise.
    """
    size, phase = np.abs(spectra), np.angle(spectra)
    expected = (2 * size[:, 1] - size[:, 0]) * np.exp(1j * (2 * phase[:, 1] - phase[:, 0]))
    errors = descriptors.ratio(np.abs(spectra[:, 2] - expected), size[:, 2] + np.abs(expected))
    error = np.vecdot(descriptors.shares(size[:, 2] ** 2), errors)
    return -np.log10(np.where(error > 0, error, 1))
