import pytest

import mixsnr


@pytest.fixture(scope="session")
def saved_gbm(tiny_corpus, tmp_path_factory):
    detector = mixsnr.load_detector("logmel-gbm", trees=8, max_frames=8000)
    mixsnr.evaluate(tiny_corpus, detector, train_snr=[15], threshold=0.3, fill_misses=True)
    path = tmp_path_factory.mktemp("saved") / "gbm.npz"
    mixsnr.save_detector(detector, path)
    return path
