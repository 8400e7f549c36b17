import numpy as np
import pytest
import soxr
from support import noise, tone

from mixsnr.audio.filters import change_pitch_and_length, read_at_speed

RATE = 16000


def changed(audio, pitch_ratio, stretch):
    samples = round(len(audio) * stretch)
    return change_pitch_and_length(
        audio.astype(np.float32), pitch_ratio=pitch_ratio, samples=samples, sample_rate=RATE
    )


@pytest.mark.parametrize(
    ("pitch_ratio", "stretch"), [(1.12, 1), (0.89, 1), (1, 0.8), (1, 1.25), (1.2, 1 / 1.2), (2, 2)]
)
def test_a_tone_gets_the_pitch_and_sounds_for_the_length(pitch_ratio, stretch):
    audio = changed(tone(0.5, 440, rate=RATE), pitch_ratio, stretch)
    peak_hz = abs(np.fft.rfft(audio * np.hanning(len(audio)), 10 * RATE)).argmax() / 10
    assert peak_hz == pytest.approx(440 * pitch_ratio, rel=0.003)
    for end in (audio[:320], audio[-320:]):
        assert end.std() > 0.6 * audio.std()


@pytest.mark.parametrize(
    ("pitch_ratio", "stretch"), [(1.12, 1), (0.89, 1), (1, 0.8), (1, 1.25), (1.12, 1.25)]
)
def test_an_explosive_onset_moves_by_less_than_2_ms(pitch_ratio, stretch):
    burst = noise(0.3, 0, rate=RATE) * np.exp(-np.arange(4800) / 1000)
    for silence in (0, 1234):
        audio = changed(np.pad(burst, (silence, 0)), pitch_ratio, stretch)
        onset = np.argmax(abs(audio) > 0.3 * abs(audio).max())
        assert abs(onset - silence * stretch) < 0.002 * RATE


@pytest.mark.parametrize("stretch", [0.25, 0.6, 1.79, 4])
def test_stretching_gives_the_same_samples_every_time(stretch):
    audio = np.concatenate([noise(0.1, 0), np.zeros(8000), noise(0.1, 1)])
    assert changed(audio, 1, stretch).tobytes() == changed(audio, 1, stretch).tobytes()


@pytest.mark.parametrize("speed", [0.25, 0.83, 1.337, 4])
def test_parts_at_a_speed_join_to_one_whole_resampling(speed):
    track = noise(5, 0).astype(np.float32)[: int(np.ceil(9000 * speed))]
    parts = [
        read_at_speed(lambda a, b: track[a:b], 9000, speed, start, stop)
        for start, stop in [(0, 3001), (3001, 6500), (6500, 9000)]
    ]
    whole = soxr.resample(track, round(speed * 1000), 1000)
    np.testing.assert_allclose(np.concatenate(parts)[600:8400], whole[600:8400], atol=1e-4)
