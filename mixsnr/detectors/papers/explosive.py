"""`explosive`, of Rocha et al. (2017): find events by their level, and then classify each.

An event has the paper's 9 proposed and 19 baseline descriptors. Logistic regressions tell the
target from each other label and from the background.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.signal import butter, sosfilt
from scipy.special import xlogy
from sklearn.linear_model import LogisticRegression

from mixsnr import Example, InputError, shared_features
from mixsnr.detectors.bundled.learning import ArrayModel, choice, flag, progress
from mixsnr.detectors.bundled.spectra import (
    in_blocks,
    power_db,
    power_spectra,
    resample,
    split_frames,
)
from mixsnr.detectors.papers import descriptors
from mixsnr.detectors.papers.descriptors import autocorrelation, ratio, shares
from mixsnr.detectors.papers.models import best, relieff, standardisation
from mixsnr.detectors.training_record import records_training

RATE = 4000

# Silence is a share of the recording's peak, and the others of a segment's highest RMS.
_SILENCE, _ONSET, _ENDING = 0.05, 0.20, 0.05
_LONGEST_PAUSE = 100  # 25 ms
_RMS_FRAME, _RMS_HOP = 40, 8  # 10 ms, 80% overlap

# The least that each threshold may be when it adapts, in multiples of the noise floor.
_FLOOR_QUANTILE = 0.2
_SILENCE_FLOORS, _ONSET_FLOORS, _ENDING_FLOORS = 3.0, 3.0, 1.0
"""These multiples of the floor were chosen on the validation split of real-benchmark.toml."""

_FRAME, _HOP, _FFT = 200, 40, 256  # 50 ms, 80% overlap
_HZ = np.fft.rfftfreq(_FFT, 1 / RATE)
_VOICED = 0.6
# The first peak this near the highest wins, or a multiple of the period often would.
_NEAR_HIGHEST = 0.9
_CHIRP_RADIUS = 1.12
_BLOCK_FRAMES = 1024

PROPOSED = (
    *("pitch_coverage", "pitch_mean", "pitch_median", "pitch_std", "inharmonicity"),
    *("flux_mean", "flux_median", "flux_max", "spectral_entropy"),
)
BASELINE = (
    *(f"mfcc_{rank}" for rank in range(9)),
    *("centroid", "spread", "skewness", "kurtosis", "flatness_250_500", "flatness_500_1000"),
    *("zero_crossing_rate", "hnr_0_500", "hnr_0_1500", "chirp_group_delay"),
)
NAMES = PROPOSED + BASELINE
_FEATURE_SETS = {"combined": NAMES, "proposed": PROPOSED, "baseline": BASELINE, "best-ten": NAMES}
_RELIEF_EVENTS = 3000
_TARGET, _BACKGROUND = "0", "1"  # they sort before "2" + label
_COST = 100.0  # a light ridge, so that separable classes still have a solution


class Explosive(ArrayModel):
    """Return each event that RMS thresholds find, scored by logistic regression.

    `features` is `combined`, `proposed`, `baseline` or `best-ten`. With `adaptive`, the
    thresholds rise with the recording's noise floor.
    """

    FIELDS = ("columns",)
    mixsnr_threshold = 0.5  # its events are candidates, most of which it rejects

    def __init__(self, *, features: str = "combined", adaptive: bool = False) -> None:
        self.feature_set = choice("features", features, _FEATURE_SETS)
        self.adaptive = flag("adaptive", adaptive)
        self._model = OneAgainstAll()
        self.parts = {"": self._model}

    @property
    def selected(self) -> list[str]:
        """The names of the descriptors that the trained detector uses."""
        return [NAMES[column] for column in self.state["columns"]]

    @records_training
    def fit(self, examples: Sequence[Example]) -> None:
        tables, names = [], []
        for example in progress(examples, desc="events"):
            table = _CANDIDATES[self.adaptive](example.audio, example.sample_rate)
            table = table[_is_known(table[:, :2], example)]
            tables.append(table[:, 2:])
            names += _class_names(table[:, :2], example)
        if not 0 < names.count(_TARGET) < len(names):
            remedy = "" if self.adaptive else "try adaptive=true, "
            raise InputError(
                "training needs both kinds of event, and the target is in "
                f"{names.count(_TARGET):,} of the {len(names):,} found. "
                f"Check the target label, {remedy}or train at higher SNRs."
            )
        rows, classes = np.concatenate(tables), np.unique(names, return_inverse=True)[1]
        columns = np.array([NAMES.index(name) for name in _FEATURE_SETS[self.feature_set]])
        if self.feature_set == "best-ten":
            columns = _best_ten(rows, classes)
        self._model.fit(rows[:, columns], classes)
        self._state = {"columns": columns}

    def detect(self, audio: np.ndarray, sample_rate: int) -> list[tuple[float, float, float]]:
        columns = self.state["columns"]
        table = _CANDIDATES[self.adaptive](audio, sample_rate)
        scores = self._model.score(table[:, 2:][:, columns])
        return list(zip(table[:, 0].tolist(), table[:, 1].tolist(), scores.tolist(), strict=True))


class OneAgainstAll(ArrayModel):
    """One logistic regression for each class. Classes count from 0, which is the target."""

    FIELDS = ("mean", "scale", "weights", "bias")

    def fit(self, features: np.ndarray, classes: np.ndarray) -> None:
        """Train the regressions. Every class up to the highest must have a row."""
        mean, scale = standardisation(features)
        standard = (features - mean) / scale
        # scikit-learn 1.10 names the penalty alpha, and is retiring C.
        penalty = {"alpha": 1 / _COST} if hasattr(LogisticRegression(), "alpha") else {"C": _COST}
        fits = [
            LogisticRegression(**penalty, max_iter=5000).fit(standard, classes == index)
            for index in range(classes.max() + 1)
        ]
        weights = np.concatenate([fit.coef_ for fit in fits])
        bias = np.concatenate([fit.intercept_ for fit in fits])
        self._state = {"mean": mean, "scale": scale, "weights": weights, "bias": bias}

    def log_probabilities(self, features: np.ndarray) -> np.ndarray:
        """Return an array of (rows, classes), each column from its own regression."""
        state = self.state
        standard = (features - state["mean"]) / state["scale"]
        return -np.logaddexp(0, -(standard @ state["weights"].T + state["bias"]))

    def score(self, features: np.ndarray) -> np.ndarray:
        """Return the target's probability over the sum of it and its best rival's."""
        logs = self.log_probabilities(features)
        return np.exp(logs[:, 0] - np.logaddexp(logs[:, 0], logs[:, 1:].max(axis=1)))


def _is_known(times_s: np.ndarray, example: Example) -> np.ndarray:
    """Return whether each candidate's middle lies outside the unknown stretches."""
    step_s = 0.01
    frames = (times_s.mean(axis=1) / step_s).astype(int)
    return example.known_on(frames.max(initial=0) + 1, hop_s=step_s, length_s=step_s)[frames]


def _class_names(times_s: np.ndarray, example: Example) -> list[str]:
    """Name each candidate by the label that covers most of it, or else as the background."""
    targets = set(example.target_events)
    spans: dict[str, list[tuple[float, float]]] = {}
    for event in example.events:
        spans.setdefault(_TARGET if event in targets else "2" + event.label, []).append(event[:2])
    names = np.full(len(times_s), _BACKGROUND, dtype=object)
    for name in sorted(spans, reverse=True):  # where labels overlap, the target wins
        covered_s, reach_s = np.zeros(len(times_s)), 0.0
        for onset_s, offset_s in sorted(spans[name]):
            start_s, reach_s = max(onset_s, reach_s), max(offset_s, reach_s)
            covered_s += np.diff(np.clip(times_s, start_s, reach_s))[:, 0]
        names[2 * covered_s > times_s[:, 1] - times_s[:, 0]] = name
    return list(names)


def _best_ten(rows: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Choose ten columns by ReliefF, on the events that all the columns classify correctly."""
    model = OneAgainstAll()
    model.fit(rows, classes)
    correct = np.flatnonzero(model.log_probabilities(rows).argmax(axis=1) == classes)
    kept = np.random.default_rng(0).permutation(correct)[:_RELIEF_EVENTS]
    if len(np.unique(classes[kept])) < 2:
        raise InputError(
            "features=best-ten has nothing to rank by: the training events that are classified "
            "correctly are all of one class. Train on more audio, or use features=combined."
        )
    return best(relieff(rows[kept], classes[kept]), 10)


def _candidates(audio: np.ndarray, sample_rate: int, *, adaptive: bool) -> np.ndarray:
    """Return a row for each event: its onset and offset in seconds, and then its descriptors."""
    signal = band_passed(audio, sample_rate)
    spans = find_events(signal, adaptive=adaptive)
    times_s = np.minimum(spans / RATE, len(audio) / sample_rate)
    return np.hstack((times_s, describe_events(signal, spans)))


_CANDIDATES = {on: shared_features(partial(_candidates, adaptive=on)) for on in (False, True)}


def band_passed(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    """Resample to `RATE`, filter to 80 to 1,000 Hz, and scale to a peak of 1."""
    audio = resample(audio, sample_rate, to_rate=RATE)
    if not audio.any():
        return audio.astype(np.float64)
    filtered = sosfilt(butter(4, (80, 1000), "bandpass", fs=RATE, output="sos"), audio)
    return filtered / np.abs(filtered).max()


def find_events(signal: np.ndarray, *, adaptive: bool) -> np.ndarray:
    """Return the start and stop samples of the events in a filtered signal. None overlap."""
    floor = 0.0
    if adaptive and len(signal) >= _RMS_FRAME:
        floor = float(np.quantile(_rms(signal), _FLOOR_QUANTILE))
    spans: list[tuple[int, int]] = []
    for start, stop in _sounding(signal, max(_SILENCE, _SILENCE_FLOORS * floor)):
        if stop - start < _RMS_FRAME:
            continue
        rms = _rms(signal[start:stop])
        loud = np.flatnonzero(rms >= max(_ONSET * rms.max(), _ONSET_FLOORS * floor))
        quiet = np.flatnonzero(rms < max(_ENDING * rms.max(), _ENDING_FLOORS * floor))
        # Each quiet frame ends the event that the first loud frame before it began.
        endings, firsts = np.unique(np.searchsorted(quiet, loud), return_index=True)
        offsets = np.append(start + quiet * _RMS_HOP, stop)[endings]
        spans += zip(start + loud[firsts] * _RMS_HOP, offsets, strict=True)
    return np.array(spans, dtype=np.int64).reshape(-1, 2)


def _sounding(signal: np.ndarray, amplitude: float) -> np.ndarray:
    """Return the spans that remain when stretches of over 25 ms under an amplitude are dropped."""
    above = np.flatnonzero(np.abs(signal) >= amplitude)
    pauses = np.flatnonzero(np.diff(above) > _LONGEST_PAUSE + 1)
    starts = np.append(above[:1], above[pauses + 1])
    return np.column_stack((starts, np.append(above[pauses], above[-1:]) + 1))


def _rms(signal: np.ndarray) -> np.ndarray:
    frames = split_frames(signal, length=_RMS_FRAME, hop=_RMS_HOP)
    return np.sqrt(in_blocks(lambda block: np.mean(block**2, axis=1), frames, size=8192))


def describe_events(signal: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return the descriptors in `NAMES` of each event. One shorter than a frame is zero-padded."""
    if len(spans) == 0:
        return np.zeros((0, len(NAMES)))
    events = (np.pad(signal[a:b], (0, max(_FRAME - (b - a), 0))) for a, b in spans)
    views = [split_frames(event, length=_FRAME, hop=_HOP) for event in events]
    frames = [frame for view in views for frame in view]
    rows = in_blocks(_of_frames, frames, size=_BLOCK_FRAMES, history=1)
    cuts = np.cumsum([len(view) for view in views])[:-1]
    return np.array([_of_event(part) for part in np.split(rows, cuts)])


def _of_frames(frames: np.ndarray) -> np.ndarray:
    """Return six values that `_of_event` needs of each frame, and then those that it averages."""
    power = power_spectra(frames, window=np.hamming(_FRAME), n_fft=_FFT)
    magnitudes = np.sqrt(power)
    pitch_hz, periodicity = pitch(frames)
    moment = partial(descriptors.central_moment, magnitudes, _HZ)
    variance = moment(order=2)
    over_noise_db = harmonics_over_noise_db(power, _HZ, pitch_hz)
    return np.column_stack(
        (
            pitch_hz * (periodicity >= _VOICED),
            inharmonicity(magnitudes, _HZ, pitch_hz),
            np.sqrt(descriptors.flux(magnitudes)),
            np.sqrt(descriptors.flux(chirp_group_delay(magnitudes))),
            magnitudes.sum(axis=1),
            xlogy(magnitudes, magnitudes).sum(axis=1),
            descriptors.mfcc(power, sample_rate=RATE, n_fft=_FFT)[:, :9],
            descriptors.centroid(magnitudes, _HZ),
            np.sqrt(variance),
            ratio(moment(order=3), variance**1.5),
            ratio(moment(order=4), variance**2),
            *(descriptors.flatness(magnitudes[:, _band(low, 2 * low)]) for low in (250, 500)),
            np.mean(frames[:, 1:] * frames[:, :-1] < 0, axis=1) * RATE,
            *(over_noise_db[:, _band(0, high)].mean(axis=1) for high in (500, 1500)),
        )
    )


def _band(low_hz: float, high_hz: float) -> np.ndarray:
    return (low_hz <= _HZ) & (high_hz >= _HZ)


def _of_event(rows: np.ndarray) -> list[float]:
    pitch_hz, inharmonic, flux, delay_change, mass, mass_log_mass = rows[:, :6].T
    voiced = pitch_hz > 0
    pitches_hz = pitch_hz[voiced] if voiced.any() else np.zeros(1)
    # An event's first frame was compared with another event's last.
    flux, delay_change = (x[1:] if len(rows) > 1 else np.zeros(1) for x in (flux, delay_change))
    total = mass.sum()
    entropy = np.log(total) - mass_log_mass.sum() / total if total else 0.0
    return [
        voiced.mean(),
        pitches_hz.mean(),
        np.median(pitches_hz),
        pitches_hz.std(),
        inharmonic.mean(),
        flux.mean(),
        np.median(flux),
        flux.max(),
        entropy / np.log(len(rows) * len(_HZ)),
        *rows[:, 6:].mean(axis=0),
        delay_change.mean(),
    ]


def pitch(frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each frame's pitch, from 80 to 500 Hz, and the autocorrelation at its period."""
    shortest, longest = RATE // 500, RATE // 80
    values = autocorrelation(frames, lags=longest + 2)[:, shortest - 1 :]
    before, here, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    is_peak = (here > before) & (here >= after) & (here > 0)
    shifts = is_peak * ratio(before - after, 2 * (before - 2 * here + after))
    heights = is_peak * (here - (before - after) * shifts / 4)  # the top of a parabola
    first = np.argmax(heights >= _NEAR_HIGHEST * heights.max(axis=1, keepdims=True), axis=1)
    rows = np.arange(len(frames))
    return RATE / (shortest + first + shifts[rows, first]), heights[rows, first]


def inharmonicity(
    magnitudes: np.ndarray, frequencies_hz: np.ndarray, pitch_hz: np.ndarray
) -> np.ndarray:
    """Return 0 if all magnitude lies on multiples of the pitch, and 1 if it is halfway between."""
    multiples = frequencies_hz / pitch_hz[:, None]
    return np.vecdot(shares(magnitudes), 2 * np.abs(multiples - np.round(multiples)))


def harmonics_over_noise_db(
    power: np.ndarray, frequencies_hz: np.ndarray, pitch_hz: np.ndarray
) -> np.ndarray:
    """Return how far each bin stands over the spectrum's noise floor, after de Krom (1993).

    The cepstrum's peaks at multiples of the period are the harmonic ripple. The floor runs
    through the ripple's lowest point between each harmonic and the next.
    """
    cepstra = np.fft.irfft(power_db(power))
    steps = np.arange(cepstra.shape[1])
    quefrencies_s = np.minimum(steps, len(steps) - steps) / (2 * frequencies_hz[-1])
    periods = quefrencies_s * pitch_hz[:, None]
    on_peak = (np.abs(periods - np.round(periods)) <= 0.1) & (periods > 0.5)
    ripple = np.fft.rfft(cepstra * on_peak).real

    harmonics = np.floor(frequencies_hz / pitch_hz[:, None])
    starts = np.flatnonzero(np.diff(harmonics, axis=1, prepend=-1))
    floors = np.minimum.reduceat(ripple.ravel(), starts)
    return ripple - np.repeat(floors, np.diff(starts, append=ripple.size)).reshape(ripple.shape)


def chirp_group_delay(magnitudes: np.ndarray) -> np.ndarray:
    """Return each zero-phase frame's group delay in samples, on a circle outside the unit one."""
    steps = np.arange(magnitudes.shape[1] - 1)
    damped = np.fft.irfft(magnitudes)[:, : len(steps)] * _CHIRP_RADIUS**-steps
    plain, ramped = (np.fft.rfft(x, 2 * len(steps)) for x in (damped, damped * steps))
    return ratio((ramped * plain.conj()).real, np.abs(plain) ** 2)
