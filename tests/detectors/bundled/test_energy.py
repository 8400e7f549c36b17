import numpy as np
import pytest
from support import noise, tone

import mixsnr


def onsets(audio):
    return mixsnr.detect(np.float32(audio), "energy", sample_rate=8000)["onset"].tolist()


def test_a_muted_stretch_is_not_taken_for_the_noise_floor():
    audio = 0.02 * noise(8, 0)
    for onset_s in (1, 6):
        audio[onset_s * 8000 :][:3200] += tone(0.4, 500)
    audio[20_000:40_000] = 0
    assert onsets(audio) == pytest.approx([1, 6], abs=0.05)


def test_steady_sounds_in_silence_are_events():
    audio = np.concatenate([np.zeros(8000), tone(3, 500), np.zeros(16000), tone(2, 500)])
    assert onsets(audio) == pytest.approx([1, 6], abs=0.05)
