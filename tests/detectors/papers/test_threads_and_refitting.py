"""A bundled detector may be shared by a user's threads, and an evaluation trusts `fit` to start afresh."""

from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest

import mixsnr

pytestmark = pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")

each_detector = pytest.mark.parametrize(
    "name",
    [
        "hu-knn",
        "mfcc-svm[max_frames=300]",
        "fast-moments",
        "band-svm[summary=words]",
        "explosive",
        "cnn[epochs=1,max_segments=60,device=cpu]",
        "rnn[epochs=1,max_segments=60,device=cpu]",
        "mfcc-hmm[max_sequences=8]",
    ],
)


def fitted(name, *training_sets):
    entry = mixsnr.list_detectors().set_index("detector").loc[name.partition("[")[0]]
    if not entry.available:
        pytest.skip(f"needs the {entry.extra} extra")
    detector = mixsnr.load_detector(name)
    for examples in training_sets:
        detector.fit(examples)
    return detector


def scores(detector, audio):
    output = detector.detect(audio, 16_000)
    return np.asarray(getattr(output, "values", output))


@pytest.fixture(scope="module")
def examples(tiny_corpus):
    return [example for example in tiny_corpus if example.snr_db == 15]


@each_detector
def test_a_second_fit_keeps_nothing_of_the_first(name, examples):
    again, fresh = fitted(name, examples[2:4], examples[:2]), fitted(name, examples[:2])
    np.testing.assert_equal(again.get_state(), fresh.get_state())
    np.testing.assert_array_equal(*(scores(d, examples[4].audio) for d in (again, fresh)))


@each_detector
def test_threads_get_the_same_scores_and_leave_the_detector_as_it_was(name, examples):
    detector, signals = fitted(name, examples[:2]), [e.audio[:64_000] for e in examples[4:8]]
    before = cloudpickle.dumps(detector)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda audio: scores(detector, audio), signals))
    assert cloudpickle.dumps(detector) == before
    np.testing.assert_equal(found, [scores(detector, audio) for audio in signals])


@pytest.mark.parametrize("name", ["cnn", "rnn"])
def test_a_network_that_is_scoring_changes_nothing_for_other_threads(name, examples):
    torch = pytest.importorskip("torch", reason="needs the torch extra")
    detector = fitted(f"{name}[epochs=1,max_segments=60,device=cpu]", examples[:2])

    def seen_elsewhere():
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(torch.get_num_threads).result(), torch.get_rng_state().tolist()

    threads, during = torch.get_num_threads(), []
    torch.set_num_threads(3)
    hook = torch.nn.modules.module.register_module_forward_hook(
        lambda *_: during.append(seen_elsewhere())
    )
    try:
        before = seen_elsewhere()
        scores(detector, examples[4].audio[:32_000])
        assert torch.get_num_threads() == 3
    finally:
        hook.remove()
        torch.set_num_threads(threads)
    assert during
    assert all(seen == before for seen in during)
