import numpy as np
import pytest

from mixsnr.audio.levels import LevelMeter, measure


@pytest.mark.parametrize("blocks", [1, 3, 50])
def test_the_meter_gives_each_spans_energy_however_the_audio_is_cut(blocks):
    audio = np.random.default_rng(0).normal(size=30_000).astype(np.float32)
    spans = np.array([[0, 1], [599, 601], [601, 20_000], [29_990, 30_000]])
    meter = LevelMeter(spans=spans)
    for block in np.array_split(audio, blocks):
        meter.add(block)
    squares = [audio[onset:offset].astype(float) ** 2 for onset, offset in spans]
    assert meter.energies == pytest.approx([part.sum() for part in squares], rel=1e-5)
    assert meter.power == pytest.approx(np.concatenate(squares).mean(), rel=1e-5)


def test_without_spans_the_meter_takes_every_sample():
    meter = measure([np.full(3, 4.0), np.zeros(9)])
    assert (meter.power, meter.unit_gain) == (4, 0.5)
