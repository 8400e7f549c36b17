"""What a detector learns must not depend on frames that the labels leave open."""

import dataclasses
import re

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from support import RATE, make_recordings, noise, recordings_recipe, write

import mixsnr
from mixsnr.detectors.papers.models import known_rows

LABELS = "onset,offset,cough,speech\n0.5,1,POS,NEG\n1.5,2,NEG,POS\n2.5,3.5,UNK,NEG\n"
pytestmark = pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")


@pytest.fixture
def corpus(tmp_path):
    """Each recording has a cough, speech, and a loud second in which coughs are unknown."""
    make_recordings(tmp_path, speakers=0)
    for index in range(4):
        audio = noise(4, index, level=0.002)
        for start, stop in ((0.5, 1), (1.5, 2), (2.6, 3.4)):
            audio[round(start * RATE) : round(stop * RATE)] *= 40
        write(tmp_path / f"nights/r{index}.wav", audio).with_suffix(".csv").write_text(LABELS)
    recipe = recordings_recipe(tmp_path, snr_db=[30], splits={"train": 0.5, "test": 0.5})
    return mixsnr.build(recipe, tmp_path / "c")


def test_masks_are_false_on_the_frames_that_scoring_leaves_out(corpus):
    example = corpus[0]
    starts_s = np.arange(len(example.targets)) / 40
    touches = (starts_s + 0.05 > 2.5001) & (starts_s < 3.4999)
    np.testing.assert_array_equal(example.known, ~touches)
    assert mixsnr.evaluate(corpus, "energy").table["ignored"].item() == 2 * touches.sum()
    batch = mixsnr.collate([example])
    np.testing.assert_array_equal(batch["frame_mask"][0], ~touches)
    np.testing.assert_array_equal(batch["class_mask"][0].T, [~touches, np.ones_like(touches)])


@pytest.mark.parametrize("protocol", ["disjoint", "random-frames", "blocks"])
def test_a_frame_classifier_gets_no_row_from_an_unknown_stretch(corpus, protocol):
    def loudness(audio, rate):
        frames = np.lib.stride_tricks.sliding_window_view(audio, 400)[::200]
        return frames.std(axis=1)

    class Keeping(mixsnr.FrameClassifier):
        def fit_frames(self, features, targets):
            loud = features[:, 0] > 0.05
            shares.append(targets[loud].mean() if loud.any() else 0.5)
            super().fit_frames(features, targets)

    shares = []
    mixsnr.evaluate(corpus, Keeping(loudness, DummyClassifier()), protocol=protocol, jobs=1)
    assert np.mean(shares) == pytest.approx(0.5, abs=0.08)  # with them, it would be 0.28


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("band-svm", {"max_frames": 6}),
        ("mfcc-hmm", {"max_sequences": 2, "admission_dbfs": -100}),
        ("cnn", {"max_segments": 2, "admission_dbfs": -100, "epochs": 1}),
    ],
)
def test_the_papers_detectors_train_on_nothing_from_it(corpus, name, options):
    if not mixsnr.list_detectors().set_index("detector").available[name]:
        pytest.skip("needs an extra")

    def sampled(example):
        """Return the number of frames that the training sample was drawn from."""
        with pytest.warns(mixsnr.Caveat, match="random sample") as caught:
            mixsnr.load_detector(name, **options).fit([example])
        (note,) = (str(w.message) for w in caught if "random sample" in str(w.message))
        return int(re.search(r"out of (\d+)", note)[1])

    masked, whole = sampled(corpus[0]), sampled(dataclasses.replace(corpus[0], unknown=()))
    assert 0.22 < 1 - masked / whole < 0.4  # a second in four


def test_explosive_trains_on_no_event_from_it(corpus):
    without_events = dataclasses.replace(corpus[0], events=())
    for example, found in (
        (without_events, 2),
        (dataclasses.replace(without_events, unknown=()), 3),
    ):
        with pytest.raises(mixsnr.InputError, match=f"0 of the {found} found"):
            mixsnr.load_detector("explosive", adaptive=True).fit([example])


def test_the_networks_loss_has_no_gradient_there(corpus):
    torch = pytest.importorskip("torch")
    from mixsnr.detectors.bundled import logmel_batches, logmel_net

    truth = torch.from_numpy(logmel_batches.render([corpus[0]], "scenes")[0].truth).float()
    logits = torch.zeros_like(truth, requires_grad=True)
    logmel_net._loss(logits[None], truth[None], [0]).backward()
    for silent in (logits.grad == 0).float().mean(dim=0).T.tolist():  # sounding, and onsets
        assert silent == pytest.approx([0.26, 0], abs=0.02)
    results = mixsnr.evaluate(corpus, "logmel-net[steps=3,networks=1]")
    assert results.table["tp"].item() + results.table["fn"].item() > 0


def test_known_rows_keeps_every_target(corpus):
    example, frames = corpus[0], np.arange(len(corpus[0].targets))
    rows, targets = known_rows(frames, example, hop_s=0.025, length_s=0.05)
    np.testing.assert_array_equal(rows, frames[example.known])
    assert targets.sum() == example.targets.sum() > 0
