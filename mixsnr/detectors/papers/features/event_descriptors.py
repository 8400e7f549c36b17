"""The 9 proposed and 19 baseline descriptors of an event, from Rocha et al. (2017)."""

import numpy as np

from mixsnr.detectors.bundled.features import spectral, voicing
from mixsnr.detectors.bundled.features.cepstra import mfcc
from mixsnr.detectors.bundled.features.framing import power_spectra, split_frames
from mixsnr.detectors.papers.features.onsets import RATE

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

_FRAME, _HOP, _FFT = 200, 40, 256  # 50 ms, 80% overlap
_HZ = np.fft.rfftfreq(_FFT, 1 / RATE)
_VOICED = 0.6
_BLOCK_FRAMES = 1024


def describe_events(signal: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """(events, 28) in the order of `NAMES`. An event shorter than a frame is padded with zeros."""
    if len(spans) == 0:
        return np.zeros((0, len(NAMES)))
    events = (np.pad(signal[a:b], (0, max(_FRAME - (b - a), 0))) for a, b in spans)
    views = [split_frames(event, length=_FRAME, hop=_HOP) for event in events]
    frames = [frame for view in views for frame in view]
    # Each block but the first leads with the frame before it, for the two measures of change.
    rows = np.concatenate(
        [
            _of_frames(np.array(frames[max(at - 1, 0) : at + _BLOCK_FRAMES]))[min(at, 1) :]
            for at in range(0, len(frames), _BLOCK_FRAMES)
        ]
    )
    cuts = np.cumsum([len(view) for view in views])[:-1]
    return np.array([_of_event(part) for part in np.split(rows, cuts)])


def _of_frames(frames: np.ndarray) -> np.ndarray:
    from scipy.special import xlogy

    power = power_spectra(frames, window=np.hamming(_FRAME), n_fft=_FFT)
    magnitudes = np.sqrt(power)
    pitch_hz, periodicity = voicing.pitch(frames, sample_rate=RATE, low_hz=80, high_hz=500)
    variance, third, fourth = (spectral.central_moment(magnitudes, _HZ, order=n) for n in (2, 3, 4))
    over_noise_db = voicing.harmonics_over_noise_db(power, _HZ, pitch_hz)
    return np.column_stack(
        (
            pitch_hz * (periodicity >= _VOICED),
            voicing.inharmonicity(magnitudes, _HZ, pitch_hz),
            np.sqrt(spectral.flux(magnitudes)),
            np.sqrt(spectral.flux(voicing.chirp_group_delay(magnitudes))),
            magnitudes.sum(axis=1),
            xlogy(magnitudes, magnitudes).sum(axis=1),
            mfcc(power, sample_rate=RATE, n_fft=_FFT, coefficients=9),
            spectral.centroid(magnitudes, _HZ),
            np.sqrt(variance),
            spectral.ratio(third, variance**1.5),
            spectral.ratio(fourth, variance**2),
            *(spectral.flatness(magnitudes[:, _band(low, 2 * low)]) for low in (250, 500)),
            np.mean(frames[:, 1:] * frames[:, :-1] < 0, axis=1) * RATE,
            *(over_noise_db[:, _band(0, high)].mean(axis=1) for high in (500, 1500)),
        )
    )


def _band(low_hz: float, high_hz: float) -> np.ndarray:
    return (low_hz <= _HZ) & (high_hz >= _HZ)


def _of_event(rows: np.ndarray) -> list[float]:
    pitch_hz, inharmonicity, flux, delay_change, mass, mass_log_mass = rows[:, :6].T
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
        inharmonicity.mean(),
        flux.mean(),
        np.median(flux),
        flux.max(),
        entropy / np.log(len(rows) * len(_HZ)),
        *rows[:, 6:].mean(axis=0),
        delay_change.mean(),
    ]
