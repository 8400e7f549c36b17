"""The distractors that `logmel-net` trains on: random whistles, buzzes, hisses and clicks.

A network that was trained on few backgrounds takes any unfamiliar sound for its commonest class.
Distractors teach it that most sounds belong to none of its classes.

They are always made with the usual analysis. Their levels serve any other band and hop as they are,
which moves them into that band and speeds them up with the frames.
"""

import numpy as np
from scipy.signal import lfilter, oaconvolve

from mixsnr.detectors.bundled.analysis import USUAL
from mixsnr.detectors.bundled.learning import progress
from mixsnr.detectors.bundled.logmel import band_levels_db

RATE = USUAL.rate
_SAMPLES = 4 * RATE
_CONTROL_HZ = 500
"""Pitch and loudness are drawn at this rate."""
_POINTS = _SAMPLES * _CONTROL_HZ // RATE
_PERIOD = 1024


def distractor_levels_db(count: int, *, seed: int) -> list[np.ndarray]:
    """Draw `count` distractors, and return their band levels. Each has a peak of 0 dB."""
    rng = np.random.default_rng([seed, count])
    sounds = (_distractor(rng) for _ in progress(range(count), desc="sounds"))
    found = (band_levels_db([sound], RATE) for sound in sounds)
    return [levels_db - levels_db.max() for levels_db in found]


def _distractor(rng: np.random.Generator) -> np.ndarray:
    """Draw one kind of sound that comes and goes, usually in a room."""
    kind = rng.choice(3, p=[0.6, 0.25, 0.15])
    sound = (_pitched, _narrow_noise, _clicks)[kind](rng)
    if rng.random() < 0.6:
        length = int(rng.uniform(0.1, 0.9) * RATE)
        room = rng.normal(size=length) * np.logspace(0, -3, length)
        room[0] = np.linalg.norm(room) * 10 ** rng.uniform(-0.3, 0.8)
        sound = oaconvolve(sound.astype(np.float32), room.astype(np.float32))[:_SAMPLES]
    return (sound / np.abs(sound).max()).astype(np.float32)


def _pitched(rng: np.random.Generator) -> np.ndarray:
    """Draw a harmonic sound, which may be anything from a low voice to a bird's whistle."""
    octaves = _wander(rng, _log_uniform(rng, 1, 30)) * _log_uniform(rng, 0.01, 0.3)
    pitch_hz = np.minimum(_log_uniform(rng, 80, 5000) * 2**octaves, 0.49 * RATE)
    harmonics = np.arange(1, min(max(int(RATE / 2 / pitch_hz.max()), 1), 80) + 1)
    phases = (np.cumsum(_at_audio_rate(pitch_hz)) * (_PERIOD / RATE)).astype(int) % _PERIOD
    slope = rng.uniform(0.3, 2.5)

    def timbre() -> np.ndarray:
        peaks = np.interp(harmonics, np.linspace(1, harmonics[-1] + 1, 10), rng.normal(0, 0.4, 10))
        return np.fft.irfft(np.append(0, 10**peaks / harmonics**slope), _PERIOD)[phases]

    blend = _at_audio_rate(0.5 + 0.5 * np.tanh(2 * _wander(rng, 6)))
    return (blend * timbre() + (1 - blend) * timbre()) * _bursts(rng)


def _narrow_noise(rng: np.random.Generator) -> np.ndarray:
    octaves = np.log2(np.fft.rfftfreq(_SAMPLES, 1 / RATE)[1:] / _log_uniform(rng, 100, 7000))
    gains = np.append(0, np.exp(-((octaves / rng.uniform(0.05, 0.5)) ** 2)))
    return np.fft.irfft(gains * rng.normal(size=len(gains))) * _bursts(rng)


def _clicks(rng: np.random.Generator) -> np.ndarray:
    hits = np.zeros(_POINTS)
    count = int(_log_uniform(rng, 2, 60))
    hits[rng.integers(_POINTS, size=count)] = rng.lognormal(0, 0.8, count)
    decay = np.exp(-1 / (_log_uniform(rng, 0.002, 0.02) * _CONTROL_HZ))
    noise = lfilter([1], [1, -rng.uniform(-0.5, 0.98)], rng.normal(size=_SAMPLES))
    return noise * _at_audio_rate(lfilter([1], [1, -decay], hits))


def _bursts(rng: np.random.Generator) -> np.ndarray:
    """Draw a gain that rises and falls like phrases of syllables."""
    gain = np.ones(_POINTS)
    for rate_hz in (_log_uniform(rng, 1, 4), _log_uniform(rng, 2, 30)):
        gain /= 1 + np.exp(-_log_uniform(rng, 3, 30) * (_wander(rng, rate_hz) + rng.random() - 0.3))
    return _at_audio_rate(gain / gain.max())


def _wander(rng: np.random.Generator, rate_hz: float) -> np.ndarray:
    """Draw `rate_hz` standard normal values a second, and join them with straight lines."""
    places = np.arange(_POINTS) * rate_hz / _CONTROL_HZ + rng.random()
    count = int(places[-1]) + 2
    return np.interp(places, np.arange(count), rng.normal(size=count))


def _at_audio_rate(values: np.ndarray) -> np.ndarray:
    following = np.append(values[1:], values[-1])
    return np.linspace(values, following, RATE // _CONTROL_HZ, endpoint=False).T.ravel()


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()
