"""`logmel-net` keeps events whole at any threshold, and those that touch apart."""

import numpy as np
import pytest
from kept_formats import packed
from support import RATE, noise, tone, write

import mixsnr
from mixsnr.detectors.bundled.logmel import NETWORK_BANDS, band_levels_db, relative_levels
from mixsnr.detectors.bundled.logmel_batches import Batches, Scene, with_bout

torch = pytest.importorskip("torch")
logmel_net = pytest.importorskip("mixsnr.detectors.bundled.logmel_net")


def test_scores_worked_by_hand():
    sounds = np.array([0.1, 0.6, 0.9, 0.7, 0.9, 0.8, 0.7, 0.6, 0.6, 0.6, 0.6, 0.6, 0.3, 1, 0.2])
    begins = np.zeros(15)
    begins[[1, 2, 8, 9]] = 0.9
    expected = [0.1, *[0.8] * 6, 0, *[0.58] * 4, 0.3, 0.6, 0.2]
    np.testing.assert_allclose(
        logmel_net.event_scores(np.c_[sounds, begins], bout_weight=0), expected
    )


@pytest.mark.parametrize(
    ("own", "gaps", "expected"),
    [
        ([0.9], [], [0.9]),
        ([0.9, 0.9], [11], [0.9, 0.9]),
        ([0.9, 0.9], [10], [27 / 28, 27 / 28]),  # odds of 9, times the root of 9
        ([0.8, 0.9], [1], [8 / 9, 18 / 19]),  # odds of 4 and 9, each times the root of 4
        ([0.8, 0.9, 0.9, 0.8], [1, 1, 11], [8 / 9, 27 / 28, 27 / 28, 0.8]),
        ([0.5, 1, 1], [1, 1], [0.5, 1, 1]),
    ],
)
def test_events_in_a_row_raise_each_other_by_the_odds_of_the_weaker(own, gaps, expected):
    def frames(scores):
        pairs = zip(scores, [*gaps, 1], strict=True)
        return np.concatenate([[score] * 6 + [0.1] * gap for score, gap in pairs])

    probabilities = np.c_[frames(own), np.zeros_like(frames(own))]
    np.testing.assert_allclose(
        logmel_net.event_scores(probabilities, bout_weight=0.5), frames(expected)
    )


@pytest.mark.parametrize(("onset", "height"), [(4, 0.9), (17, 0.9), (10, 0.15)])
def test_an_onset_that_is_faint_or_near_an_edge_splits_nothing(onset, height):
    probabilities = np.c_[np.full(20, 0.9), np.zeros(20)]
    probabilities[onset : onset + 2, 1] = height
    np.testing.assert_allclose(logmel_net.event_scores(probabilities, bout_weight=0.5), 0.9)


def test_a_made_bout_has_an_onset_for_each_repeat_and_a_level_background():
    levels_db, truth = np.full((80, NETWORK_BANDS), -60.0), np.zeros((80, 1, 2))
    levels_db[30:50], truth[30:50, 0, 0], truth[30:32, 0, 1] = -20, 1, 1
    levels_db[30:32, 0] = 0
    for seed in range(20):
        bout = with_bout(Scene(levels_db, truth), 30, 50, np.random.default_rng(seed))
        sounds, begins = bout.truth[:, 0].T == 1
        assert np.array_equal(sounds, bout.levels_db[:, 1] > -60)
        assert np.array_equal(begins, bout.levels_db[:, 0] > bout.levels_db[:, 1] + 10)
        assert 2 <= np.count_nonzero(np.diff(begins.astype(int)) == 1) <= 4


def test_other_sounds_are_made_into_bouts_as_well_as_the_target(monkeypatch):
    monkeypatch.setattr("mixsnr.detectors.bundled.logmel_batches._blended", lambda batch, _: batch)
    truth = np.zeros((400, 2, 2))
    for column, first in enumerate((100, 300)):
        truth[first : first + 20, column, 0] = truth[first : first + 2, column, 1] = 1
    levels_db = np.repeat(truth[..., 0].max(axis=1, keepdims=True) * 40 - 60, NETWORK_BANDS, axis=1)
    sounds = {"backgrounds": [levels_db[:1].repeat(199, 0)], "distractors": []}
    batches = Batches([Scene(levels_db, truth)], [0], **sounds, varies=True)
    rng = np.random.default_rng(0)
    begins = np.concatenate([batches.draw(rng)[1][..., 1] for _ in range(20)])
    onsets = np.count_nonzero(np.diff(begins, axis=1) > 0, axis=1)
    assert np.all(np.mean(onsets > 1, axis=0) > 0.08)


def test_a_trained_network_counts_strokes_that_touch(tmp_path):
    def stroke(index):
        return tone(0.4, 900 + 20 * index) * np.logspace(0, -1.2, round(0.4 * RATE))

    for index in range(6):
        write(tmp_path / f"events/bell/{index}.wav", stroke(index))
        write(tmp_path / f"backgrounds/hiss/{index}.wav", noise(3, index))
    recipe = {
        "sample_rate": RATE,
        "snr_db": [15],
        "target": "bell",
        "events": {"source": tmp_path / "events", "reuse": True},
        "backgrounds": {"source": tmp_path / "backgrounds", "reuse": True},
        "scenes": [{"count": 2, "duration_s": 6}],
    }
    net = mixsnr.load_detector("logmel-net", steps=100, networks=1, distractors=False)
    mixsnr.train(recipe, net)
    audio = np.concatenate([np.zeros(RATE), *map(stroke, (2, 2, 3)), np.zeros(RATE)])
    audio += noise(len(audio) / RATE, 9, level=0.003)
    for threshold in (0.5, 0.85):
        found = mixsnr.detect(audio, net, sample_rate=RATE, threshold=threshold)
        assert found["onset"].tolist() == pytest.approx([1, 1.4, 1.8], abs=0.06)
    begins = net._probabilities(band_levels_db([audio], RATE))[:, 0, 1]
    assert begins[[39, 55, 71]].min() > 2 * begins[[47, 63, 79]].max()
    in_bout = net.detect(audio, RATE).values[:, 0]
    net.split_bouts = False
    plain = net.detect(audio, RATE).values[:, 0]
    assert (len(set(in_bout[42:52])), len(set(plain[42:52]))) == (1, 10)
    assert in_bout[47] > plain[38:55].max()


def test_a_file_without_onset_outputs_gives_its_plain_probabilities(tmp_path):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        network = logmel_net.Network(2).eval()
    network.output.bias.data += 2.1  # so that some frames reach 0.5, where events would form
    header = {"format_version": 3, "detector": "logmel-net", "options": {"networks": 1}}
    arrays = {f"network.0.{name}": value.numpy() for name, value in network.state_dict().items()}
    arrays |= {"mixsnr.json": packed(header), "labels": packed(["cough", "speech"])}
    np.savez(tmp_path / "old.npz", **arrays)
    audio = noise(2, 0).astype(np.float32)
    with torch.inference_mode():
        inputs = torch.from_numpy(relative_levels(band_levels_db([audio], RATE)[None]))
        expected = network(inputs).sigmoid()[0].numpy()
    scores = mixsnr.load_detector(tmp_path / "old.npz").detect(audio, RATE)
    assert expected.max() > 0.5
    np.testing.assert_allclose(scores.values, expected, atol=1e-6)
