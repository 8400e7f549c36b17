"""The built-in bank, measured: its names, its sounds' durations and spectra, and its constancy."""

import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest

from mixsnr.synthesis.sounds import SAMPLE_RATE, Sound, list_sounds, synthesise

DURATIONS_S = {
    "cough": (0.2, 0.5),
    "breathing": (1.0, 2.5),
    "breathless": (1.5, 3.0),
    "throat_clear": (0.2, 0.9),
    "sneeze": (0.3, 1.3),
    "laughter": (0.6, 1.8),
    "speech": (0.8, 2.5),
}
BACKGROUNDS = ["footsteps", "wind", "rain", "traffic", "babble", "air_conditioning"]

# Samples, RMS, and a projection on a chirp, which any change to the waveform moves.
# Corpora are rebuilt from these sounds: when one of these fails, mend the code, not the numbers.
PINNED = {
    "cough/voice00_00": (6918, 0.060097, -14.6623),
    "cough/voice07_03": (10362, 0.048690, -6.7092),
    "cough/voice59_11": (7518, 0.087830, -20.3687),
    "breathing/voice00_00": (33023, 0.076142, -0.6040),
    "breathing/voice33_00": (24987, 0.084731, -1.6427),
    "breathless/voice00_00": (52969, 0.087663, 12.0200),
    "breathless/voice33_00": (47794, 0.069703, -9.6337),
    "throat_clear/voice00_00": (12729, 0.045142, 6.1890),
    "throat_clear/voice33_00": (12323, 0.066812, 6.5114),
    "sneeze/voice00_00": (19793, 0.057108, -1.9722),
    "sneeze/voice33_00": (18759, 0.038960, -0.2867),
    "laughter/voice00_00": (26359, 0.039457, -1.6191),
    "laughter/voice33_00": (21073, 0.039679, 2.0310),
    "speech/voice00_00": (33218, 0.079304, -16.7375),
    "speech/voice33_00": (35703, 0.051540, 1.7931),
    "footsteps/footsteps00": (441000, 0.036926, 36.8993),
    "wind/wind00": (441000, 0.075772, -13.3031),
    "rain/rain00": (441000, 0.034403, 15.8058),
    "traffic/traffic00": (441000, 0.059834, -25.8139),
    "babble/babble00": (441000, 0.080022, -84.0505),
    "air_conditioning/air_conditioning00": (441000, 0.109211, -22.4502),
}

clip = cache(synthesise)


def events(label):
    return [clip(f"{label}/voice{voice:02d}_00") for voice in range(0, 60, 3)]


def background(label, variant=0):
    return clip(f"{label}/{label}{variant:02d}")


def levels_db(audio, window_s):
    window = round(window_s * SAMPLE_RATE)
    windows = audio[: len(audio) // window * window].astype(float).reshape(-1, window)
    return 10 * np.log10(np.mean(windows**2, axis=1) + 1e-20)


def band_shares(audio, edges_hz):
    power = np.abs(np.fft.rfft(audio)) ** 2
    frequencies_hz = np.fft.rfftfreq(len(audio), 1 / SAMPLE_RATE)
    return np.histogram(frequencies_hz, edges_hz, weights=power.astype(float))[0] / power.sum()


def rhythm_hz(audio):
    """The strongest rate of change in level, from 1 to 10 Hz."""
    levels = levels_db(audio, 0.01)
    envelope = np.maximum(levels, levels.max() - 40)
    strength = np.abs(np.fft.rfft(envelope - envelope.mean(), 4096))
    rates_hz = np.fft.rfftfreq(4096, 0.01)
    return rates_hz[np.argmax(strength * ((rates_hz > 1) & (rates_hz < 10)))]


def periodicity(audio):
    """The highest autocorrelation at a pitch of 70 to 400 Hz, and that pitch."""
    correlation = np.fft.irfft(np.abs(np.fft.rfft(audio, 2 * len(audio))) ** 2)
    lags = np.arange(SAMPLE_RATE // 400, SAMPLE_RATE // 70)
    lag = lags[np.argmax(correlation[lags])]
    return correlation[lag] / correlation[0], SAMPLE_RATE / lag


def summary(audio):
    audio = audio.astype(float)
    chirp = np.cos(np.pi / 4 * np.arange(len(audio)) ** 2 / len(audio))
    return len(audio), np.sqrt(np.mean(audio**2)), np.sum(audio * chirp)


def test_every_voice_has_twelve_coughs_and_six_of_each_other_event():
    sounds = list_sounds("events")
    assert Counter((sound.group, sound.label) for sound in sounds) == {
        (f"voice{voice:02d}", label): 12 if label == "cough" else 6
        for voice in range(60)
        for label in DURATIONS_S
    }
    assert len({sound.name for sound in sounds}) == len(sounds)
    assert Sound("cough/voice07_03", "cough", "voice07") in sounds


def test_every_background_is_its_own_group():
    sounds = list_sounds("backgrounds")
    assert Counter(sound.label for sound in sounds) == dict.fromkeys(BACKGROUNDS, 40)
    assert len({sound.group for sound in sounds}) == len(sounds)
    assert Sound("wind/wind05", "wind", "wind05") in sounds


@pytest.mark.parametrize(
    "name", ["", "cough", "cough/voice60_00", "cough/voice7_3", "sneeze/voice00_06", "wind/rain00"]
)
def test_an_unknown_name_is_a_key_error(name):
    with pytest.raises(KeyError):
        synthesise(name)


@pytest.mark.parametrize("label", DURATIONS_S)
def test_events_have_their_duration_and_peak_and_no_click_at_either_end(label):
    shortest_s, longest_s = DURATIONS_S[label]
    for audio in events(label):
        assert (audio.dtype, audio.ndim) == (np.float32, 1)
        assert shortest_s <= len(audio) / SAMPLE_RATE <= longest_s
        assert np.abs(audio).max() == pytest.approx(0.5)
        assert audio[0] == audio[-1] == 0


def test_coughs_have_their_energy_near_400_hz_and_from_1_to_1_5_khz():
    edges_hz = [0, 200, 300, 550, 700, 1000, 1500, 1700, 2200, 4000, 11025]
    shares = np.mean([band_shares(audio, edges_hz) for audio in events("cough")], axis=0)
    density = shares / np.diff(edges_hz)
    assert np.argmax(density) == 2
    assert density[5] > max(density[4], density[7])
    assert shares[-1] < 0.1


def test_coughs_explode_then_subside_and_most_end_in_voice():
    drops_db, revivals_db, voicing_gains = [], [], []
    for audio in events("cough"):
        audio = audio[: -round(0.06 * SAMPLE_RATE)]  # without the last echoes
        tenths = np.array_split(audio, 10)
        explosive, intermediate, voiced = (
            np.concatenate(tenths[start : start + 2]) for start in (0, 4, 7)
        )
        drops_db.append(20 * np.log10(explosive.std() / intermediate.std()))
        revivals_db.append(20 * np.log10(voiced.std() / intermediate.std()))
        voicing_gains.append(periodicity(voiced)[0] - periodicity(intermediate)[0])
    assert min(drops_db) > 3
    revived = np.array(revivals_db) > 0
    assert 0.5 < revived.mean() < 0.95
    assert np.median(np.array(voicing_gains)[revived]) > 0.1


def test_sneezes_are_brighter_than_coughs_and_throat_clearing_is_duller():
    sneeze, cough, throat_clear = (
        np.array([band_shares(audio, [1000, 11025])[0] for audio in events(label)])
        for label in ("sneeze", "cough", "throat_clear")
    )
    assert np.median(sneeze) > np.median(cough) > np.median(throat_clear)
    # The classes overlap, so brightness alone does not find the coughs.
    assert sneeze.min() < cough.max()
    assert cough.min() < throat_clear.max()


@pytest.mark.parametrize(
    ("label", "slowest_hz", "fastest_hz"),
    [("breathing", 1, 2), ("breathless", 2.3, 3.7), ("laughter", 4, 6.5)],
)
def test_events_have_their_rhythm(label, slowest_hz, fastest_hz):
    assert slowest_hz < np.median([rhythm_hz(audio) for audio in events(label)]) < fastest_hz


def test_voices_differ_in_pitch_more_than_one_voice_does():
    def pitch_hz(audio):
        frames = audio[: len(audio) // 1024 * 1024].reshape(-1, 1024)
        frames = frames[frames.std(axis=1) > 0.5 * audio.std()]
        return np.median([hz for strength, hz in map(periodicity, frames) if strength > 0.5])

    octaves = np.log2(
        [
            [pitch_hz(clip(f"speech/voice{voice:02d}_{take:02d}")) for take in range(2)]
            for voice in range(0, 60, 3)
        ]
    )
    assert np.ptp(octaves.mean(axis=1)) > 1
    assert np.median(np.ptp(octaves, axis=1)) < 0.15


def test_a_voice_colours_all_its_labels():
    coughs, breaths = (
        np.log([band_shares(audio, [3000, 11025])[0] for audio in events(label)])
        for label in ("cough", "breathless")
    )
    assert np.corrcoef(coughs, breaths)[0, 1] > 0.6


def test_no_two_takes_are_the_same():
    assert len({clip(f"cough/voice00_{take:02d}").tobytes() for take in range(12)}) == 12


@pytest.mark.parametrize("label", BACKGROUNDS)
def test_backgrounds_last_twenty_seconds_never_fall_silent_and_differ(label):
    first, last = background(label), background(label, 39)
    for audio in (first, last):
        assert (audio.dtype, audio.shape) == (np.float32, (20 * SAMPLE_RATE,))
        assert np.abs(audio).max() == pytest.approx(0.5)
        assert levels_db(audio, 0.01).min() > levels_db(audio, 20)[0] - 45
    assert abs(np.corrcoef(first, last)[0, 1]) < 0.1


@pytest.mark.parametrize(
    ("label", "band_hz", "share"),
    [
        ("wind", [0, 600], 0.8),
        ("rain", [1500, 11025], 0.3),
        ("traffic", [0, 1500], 0.85),
        ("babble", [150, 1000], 0.6),
        ("air_conditioning", [0, 1500], 0.8),
    ],
)
def test_backgrounds_have_their_energy_in_their_band(label, band_hz, share):
    assert band_shares(background(label), band_hz)[0] > share


def test_footsteps_keep_a_pace_wind_gusts_and_air_conditioning_is_steady():
    assert 1.6 < rhythm_hz(background("footsteps")) < 3.1
    assert np.ptp(levels_db(background("wind"), 0.5)) > 6
    assert np.ptp(levels_db(background("air_conditioning"), 0.5)) < 3


@pytest.mark.parametrize("name", PINNED)
def test_the_bank_is_frozen(name):
    samples, rms, projection = summary(clip(name))
    assert samples == PINNED[name][0]
    assert rms == pytest.approx(PINNED[name][1], abs=1e-5)
    assert projection == pytest.approx(PINNED[name][2], abs=1e-3)


def test_a_sound_is_the_same_in_any_order_and_on_any_thread():
    names = [sound.name for sound in list_sounds("events")[::180]]
    expected = [synthesise(name).tobytes() for name in names]
    with ThreadPoolExecutor(4) as pool:
        again = [audio.tobytes() for audio in pool.map(synthesise, reversed(names))]
    assert again[::-1] == expected


def test_the_bank_imports_no_library_that_would_slow_a_build():
    slow = "{'scipy.signal', 'scipy.stats', 'librosa'}"
    code = f"import sys, mixsnr.synthesis.sounds; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
