import itertools

import numpy as np
import pytest
from support import noise, slow_frames, slow_majority, tone

import mixsnr
from mixsnr.audio.filters import read_looped
from mixsnr.audio.frames import FrameGrid, majority, runs
from mixsnr.synthesis.events import unpadded_span


@pytest.mark.parametrize("rate", [8820, 11025, 16000, 22050, 44100])
@pytest.mark.parametrize(("length_s", "hop_s"), [(0.05, 0.025), (0.075, 0.056), (0.01, 0.03)])
def test_frame_edges_equal_exact_arithmetic(rate, length_s, hop_s):
    grid = FrameGrid(rate, length_s, hop_s)
    for samples in (0, 100, round(length_s * rate), 3 * rate, 3 * rate + 551):
        edges = list(zip(*grid.edges(grid.count(samples)), strict=True))
        assert edges == slow_frames(samples, rate, length_s, hop_s)


def test_frames_do_not_drift_over_a_day():
    grid = FrameGrid(44100, 0.05, 0.025)
    assert grid.count(86400 * 44100) == 3_455_999
    onsets, offsets = grid.edges(3_455_999, start=3_455_997)
    assert onsets.tolist() == [3_455_997 * 2205 // 2 + 1, 3_455_998 * 2205 // 2]
    assert offsets[-1] == 86400 * 44100


@pytest.mark.parametrize("seed", range(10))
def test_majority_equals_counting_samples_even_when_spans_overlap(seed):
    rng = np.random.default_rng(seed)
    onsets = rng.integers(0, 15000, 12)
    spans = np.column_stack((onsets, onsets + rng.integers(1, 900, 12)))
    mask = np.zeros(16000, dtype=bool)
    for onset, offset in spans:
        mask[onset:offset] = True
    edges = slow_frames(16000, 8000)
    assert majority(spans, *np.array(edges).T).tolist() == slow_majority(mask, edges)


@pytest.mark.parametrize("seed", range(10))
def test_majority_sums_short_spans_in_frames_that_overlap_or_leave_holes(seed):
    rng = np.random.default_rng(seed)
    mask = np.repeat(rng.random(400) < np.repeat(rng.choice([0, 0.5, 0.6], 10), 40), 5)
    for length, hop in ((60, 7), (20, 45)):
        edges = [(onset, onset + length) for onset in range(0, len(mask) - length, hop)]
        assert majority(runs(mask), *np.array(edges).T).tolist() == slow_majority(mask, edges)


def test_exactly_half_is_no_majority():
    edges = np.array([0]), np.array([400])
    assert not majority(np.array([[200, 400]]), *edges)[0]
    assert majority(np.array([[199, 400]]), *edges)[0]


def test_a_loop_reads_the_same_in_any_pieces():
    source = noise(0.1, 0).astype(np.float32)

    def read(start, stop):
        return read_looped(lambda a, b: source[a:b], (50, 700), fade=100, start=start, stop=stop)

    whole = read(80, 4000)
    assert np.array_equal(whole[:520], source[80:600])
    assert np.array_equal(
        np.concatenate([read(a, min(a + 37, 4000)) for a in range(80, 4000, 37)]), whole
    )


@pytest.mark.parametrize("background_s", [0.7, 2, 5])
def test_mix_sets_the_snr_over_the_sounding_samples(background_s):
    foreground = np.concatenate([np.zeros(4000), tone(0.5, 400), np.zeros(8000)])
    added = mixsnr.mix(foreground, noise(background_s, 1), snr_db=3) - foreground
    assert 10 * np.log10(0.3**2 / 2 / np.mean(added**2)) == pytest.approx(3, abs=0.01)
    assert np.std(added[-800:]) > 0.5 * np.std(added)


@pytest.mark.parametrize(
    ("foreground", "background", "snr_db", "word"),
    [
        (np.zeros(99), np.ones(99), 0, "foreground is silent"),
        (np.ones(99), np.zeros(99), 0, "background is silent"),
        (np.ones((99, 2)), np.ones(99), 0, "mono"),
        (np.full(99, np.nan), np.ones(99), 0, "NaN"),
        (np.ones(99), np.ones(99), np.nan, "snr_db"),
    ],
)
def test_mix_refuses_what_has_no_snr(foreground, background, snr_db, word):
    with pytest.raises(mixsnr.InputError, match=word):
        mixsnr.mix(foreground, background, snr_db)


def test_padding_is_the_constant_run_at_either_end():
    def slow(samples):
        run = len(list(itertools.takewhile(samples[0].__eq__, samples)))
        return run if run > 32 or samples[0] == 0 else 0

    rng = np.random.default_rng(0)
    for _ in range(500):
        ends = [[rng.choice([0.0, 0.5])] * rng.choice([0, 1, 31, 32, 33, 34]) for _ in range(2)]
        audio = np.array([*ends[0], *rng.uniform(1, 2, rng.integers(2, 50)), *ends[1]], np.float32)
        samples = audio.tolist()
        assert unpadded_span(audio) == (slow(samples), len(audio) - slow(samples[::-1]))
