import numpy as np
import pytest

from mixsnr.detectors.papers import descriptors, explosive

RATE = 4000
HZ = np.fft.rfftfreq(256, 1 / RATE)


def voice(pitch_hz):
    turns = pitch_hz * np.arange(200) / RATE
    return sum(np.cos(2 * np.pi * k * turns) / k for k in range(1, int(1000 / pitch_hz) + 1))[None]


def test_autocorrelation_is_the_cosine_of_the_overlap():
    x = np.random.default_rng(0).normal(size=50)
    parts = [(x[: 50 - lag], x[lag:]) for lag in range(20)]
    expected = [a @ b / np.sqrt((a @ a) * (b @ b)) for a, b in parts]
    assert descriptors.autocorrelation(x[None], lags=20)[0] == pytest.approx(expected)


@pytest.mark.parametrize("pitch_hz", [85, 123, 220, 345, 480])
def test_pitch_finds_the_fundamental(pitch_hz):
    found, strength = explosive.pitch(voice(pitch_hz))
    assert found[0] == pytest.approx(pitch_hz, rel=0.01)
    assert strength[0] > 0.95


def test_inharmonicity_runs_from_on_the_harmonics_to_between_them():
    magnitudes = np.array([[1, 0, 1], [0, 1, 0], [1, 1, 0]], dtype=float)
    found = explosive.inharmonicity(magnitudes, np.array([100, 150, 200]), np.full(3, 100))
    assert found == pytest.approx([0, 1, 0.5])


def test_harmonics_sink_into_added_noise():
    noise = np.random.default_rng(0).normal(size=(20, 200))
    means = []
    for level in (0.01, 0.3, 3):
        power = np.abs(np.fft.rfft((voice(200) + level * noise) * np.hamming(200), 256)) ** 2
        over = explosive.harmonics_over_noise_db(power, HZ, np.full(20, 200))
        assert over.min() == 0
        means.append(over[:, HZ < 1000].mean())
    assert means[0] > means[1] + 3 > means[2] + 6


def test_chirp_group_delay_is_the_slope_of_the_phase_off_the_unit_circle():
    magnitudes = 1 + np.random.default_rng(0).random(129)
    sequence = np.fft.irfft(magnitudes)[:128]

    def at(angles):
        return np.polyval(sequence[::-1], 1 / (1.12 * np.exp(1j * angles)))

    angles = np.linspace(0, np.pi, 129)
    slope = -np.angle(at(angles + 1e-6) / at(angles - 1e-6)) / 2e-6
    assert explosive.chirp_group_delay(magnitudes[None])[0] == pytest.approx(slope, abs=1e-6)
