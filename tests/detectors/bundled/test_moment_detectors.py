"""The grid, fast-moments and logmel-gbm, through the public interface."""

import copy

import cloudpickle
import numpy as np
import pytest

import mixsnr
from mixsnr import InputError, MixsnrWarning

pytestmark = pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")

# The least MCC at 15 dB on sources that the detector has not heard. Chance is 0.
LEAST_MCC = {
    "hu-knn": 0.1,
    "mfcc-svm[max_frames=2000]": 0.4,
    "fast-moments": 0.05,
    "logmel-gbm[trees=20]": 0.6,
}


@pytest.fixture(scope="module", params=LEAST_MCC)
def trained(request, tiny_corpus):
    detector = mixsnr.load_detector(request.param)
    table = mixsnr.evaluate(tiny_corpus, detector).table
    return detector, table.set_index("snr_db").mcc[15], LEAST_MCC[request.param]


def test_it_learns(trained):
    _, mcc, least = trained
    assert mcc > least


def test_saved_and_copied_detectors_give_the_same_scores(trained, tiny_corpus, tmp_path):
    detector, audio = trained[0], tiny_corpus[0].audio
    mixsnr.save_detector(detector, tmp_path / "saved.npz")
    expected = detector.detect(audio, 16000).values
    for other in (
        mixsnr.load_detector(tmp_path / "saved.npz"),
        copy.deepcopy(detector),
        cloudpickle.loads(cloudpickle.dumps(detector)),
    ):
        np.testing.assert_array_equal(other.detect(audio, 16000).values, expected)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("rate", [8000, 44100])
@pytest.mark.parametrize(("duration_s", "count"), [(0, 0), (0.01, 0), (0.06, 1), (1.01, 39)])
@pytest.mark.parametrize("level", [0, 0.1])
def test_short_or_silent_audio_at_any_rate(trained, rate, duration_s, count, level):
    audio = level * np.random.default_rng(0).normal(size=round(duration_s * rate))
    values = trained[0].detect(audio.astype(np.float32), rate).values
    assert values.shape == (count,)
    assert np.all((values >= 0) & (values <= 1))


def test_an_svm_that_subsamples_says_so(tiny_corpus):
    with pytest.warns(MixsnrWarning, match="about 300 frames"):
        mixsnr.load_detector("lpcc-svm", max_frames=300).fit([tiny_corpus[0], tiny_corpus[1]])


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("hu-knn", "max_frames", 0),
        ("hu-knn", "seed", -1),
        ("hu-svm", "cost", 0),
        ("hu-svm", "max_frames", "many"),
        ("fast-moments", "min_level_dbfs", 50),
        ("fast-moments", "min_crossings", 0.2),
        ("logmel-gbm", "trees", True),
    ],
)
def test_bad_options_are_named(name, option, value):
    with pytest.raises(InputError, match=option):
        mixsnr.load_detector(name, **{option: value})
