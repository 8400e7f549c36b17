"""`logmel-gbm` takes the stream only when asked."""

import inspect
from functools import partial

import pytest
from support import write_recipe

import mixsnr

SMALL = {"trees": 10, "max_frames": 2000}


@pytest.fixture
def corpus(clips):
    scenes = 'count = 4\nevents = ["cough", "cough"]'
    recipe = write_recipe(clips, top="splits = { train = 0.5, test = 0.5 }", scenes=scenes)
    return mixsnr.build(recipe, clips / "corpus")


def test_by_default_it_asks_for_no_stream():
    assert "stream" not in inspect.signature(mixsnr.load_detector("logmel-gbm").fit).parameters


def test_with_the_option_it_learns_from_the_stream_alone(corpus, tmp_path):
    detector = mixsnr.load_detector("logmel-gbm[stream=true]", **SMALL)
    detector.fit([], stream=lambda **options: mixsnr.stream(corpus, **options))
    mixsnr.save_detector(detector, tmp_path / "gbm.npz")
    table = mixsnr.evaluate(corpus, tmp_path / "gbm.npz").table
    assert table["auc"].iloc[-1] > 0.9
    assert not table["leaky"].any()


def test_a_recipe_of_mostly_quiet_scenes_still_gives_mostly_events(clips, monkeypatch):
    scenes = (
        'events = ["cough"]\n[[scenes]]\nname = "quiet"\ncount = 9\nduration_s = 1\nevents = []'
    )
    recipe = write_recipe(
        clips, top="splits = { train = 1 }", scenes=scenes, backgrounds="reuse = true"
    )
    heard = []
    monkeypatch.setattr(
        mixsnr.FrameClassifier, "fit", lambda self, examples: heard.extend(examples)
    )
    detector = mixsnr.load_detector("logmel-gbm[stream=true]", **SMALL)
    detector.fit([], stream=partial(mixsnr.stream, recipe))
    assert sum(not example.events for example in heard) == len(heard) // 3 > 0


def test_it_says_when_there_is_no_stream(corpus):
    detector = mixsnr.load_detector("logmel-gbm[stream=true]", **SMALL)
    with pytest.warns(mixsnr.Caveat, match="no stream"):
        detector.fit(list(corpus))
