"""`logmel-net` learns tones of two pitches, whose times are known, from a stream or examples."""

import json
import pickle
import runpy
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import soxr
from support import RATE, ROOT, noise, tone, write

import mixsnr
from mixsnr.detectors.bundled.logmel import NETWORK_BANDS
from mixsnr.detectors.bundled.logmel_batches import Batches, Scene, streamed_examples

torch = pytest.importorskip("torch")

QUICK = {"steps": 1, "networks": 1}


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tones")
    for index in range(6):
        for label, hz in {"high": 2500, "low": 400}.items():
            write(folder / f"events/{label}/{index}.wav", tone(0.3 + index / 20, hz + 10 * index))
        write(folder / f"backgrounds/hiss/{index}.wav", noise(3, index))
    return {
        "sample_rate": RATE,
        "snr_db": [5, 15],
        "target": "low",
        "events": {"source": str(folder / "events"), "reuse": True},
        "backgrounds": {"source": str(folder / "backgrounds"), "reuse": True},
        "splits": {"train": 0.67, "test": 0.33},
        "scenes": [{"count": 9, "duration_s": 6}],
    }


@pytest.fixture(scope="module")
def corpus(recipe, tmp_path_factory):
    return mixsnr.build(recipe, tmp_path_factory.mktemp("built") / "corpus")


@pytest.fixture(scope="module")
def trained(corpus):
    detector = mixsnr.load_detector("logmel-net", steps=30, networks=1)
    return detector, mixsnr.evaluate(corpus, detector)


def weights(corpus, **options):
    detector = mixsnr.load_detector("logmel-net", **QUICK | options)
    detector.fit(list(corpus.split("train"))[:2])
    return np.concatenate([value.ravel() for value in detector.get_state().values()])


def test_one_saved_network_finds_every_class(trained, corpus, tmp_path):
    detector, results = trained
    mixsnr.save_detector(detector, tmp_path / "net.npz")
    table = mixsnr.evaluate(corpus, tmp_path / "net.npz", per_class=True).table
    assert set(table["label"]) == {"high", "low", "macro"}
    assert table["mcc"].min() > 0.7
    assert table.query("label == 'low'")["tp"].tolist() == results.table["tp"].tolist()
    assert not table["leaky"].any()


def test_its_settings_are_in_the_results(trained, tmp_path):
    trained[1].save(tmp_path)
    text = json.dumps(json.loads((tmp_path / "results.json").read_text()))
    assert all(part in text for part in ('"steps": 30', '"seed": 0', '"rt60_s": [0.15, 0.9]'))


def test_gain_and_rate_change_little(trained, corpus):
    audio, detect = corpus[-1].audio, trained[0].detect
    expected = detect(audio, RATE).values
    np.testing.assert_allclose(detect(audio / 30, RATE).values, expected, atol=0.01)
    resampled = detect(soxr.resample(audio, RATE, 44100), 44100).values
    assert np.abs(resampled - expected).mean() < 0.01


@pytest.mark.parametrize("samples", [0, 100, 400, 600, 8000])
def test_short_or_silent_audio_gets_a_score_for_each_frame(trained, samples):
    values = trained[0].detect(np.zeros(samples, dtype=np.float32), RATE).values
    assert values.shape == (max(samples // 200 - 1, 0), 2)
    assert np.isfinite(values).all()


def test_blocks_threads_and_copies_change_no_score(trained, corpus, monkeypatch):
    audio, detector = np.concatenate([e.audio for e in corpus.split("test")]), trained[0]
    expected = detector.detect(audio, RATE).values
    monkeypatch.setattr("mixsnr.detectors.bundled.logmel_net._BLOCK_FRAMES", 300)
    copy = pickle.loads(pickle.dumps(detector))
    with ThreadPoolExecutor(3) as pool:
        for scores in pool.map(copy.detect, [audio] * 3, [RATE] * 3):
            np.testing.assert_allclose(scores.values, expected, atol=1e-5)


def test_the_fast_layers_give_what_plain_convolutions_give():
    from mixsnr.detectors.bundled.logmel_net import Network

    network, conv2d = Network(2), torch.nn.functional.conv2d
    hidden = torch.rand(3, 64, 21, 4)
    over_bands = network.front[-1][0]
    torch.testing.assert_close(over_bands(hidden), conv2d(hidden, over_bands.weight))
    hidden = torch.rand(3, 96, 21, 1)
    for (over_time, *_), step in zip(network.context, (1, 2, 4, 8, 1), strict=True):
        expected = conv2d(hidden, over_time.weight, padding=(step, 0), dilation=(step, 1))
        torch.testing.assert_close(over_time(hidden), expected)


def test_the_seed_alone_decides_the_weights(corpus):
    before = torch.get_rng_state(), torch.get_num_threads()
    first = weights(corpus, networks=2)
    assert torch.equal(before[0], torch.get_rng_state())
    assert before[1] == torch.get_num_threads()
    torch.rand(1)
    assert np.array_equal(first, weights(corpus, networks=2))
    assert not np.array_equal(first, weights(corpus, networks=2, seed=1))


def test_it_learns_a_target_of_two_labels_from_examples(corpus):
    detector = mixsnr.load_detector("logmel-net", steps=25, networks=1, stream=False, augment=False)
    assert mixsnr.evaluate(corpus, detector, target=["low", "high"]).table["mcc"].min() > 0.7


@pytest.mark.parametrize("case", ["usual", "held to an SNR", "no backgrounds"])
def test_only_scenes_without_audible_events_serve_as_backgrounds(recipe, case):
    class Opener:
        def fit(self, examples, stream):
            _, self.backgrounds = streamed_examples(stream, count=12, seed=0, augment=False)

        def detect(self, audio, sample_rate):
            return []

    if case == "no backgrounds":
        recipe = {k: v for k, v in recipe.items() if k != "backgrounds"} | {"snr_db": [np.inf]}
    opener = Opener()
    mixsnr.evaluate(recipe, opener, train_snr=[15] if case == "held to an SNR" else None)
    assert len(opener.backgrounds) == (1 if case == "usual" else 0)


def test_a_recipe_of_mostly_quiet_scenes_still_gives_mostly_events_to_learn_from(recipe):
    quiet = {"name": "quiet", "count": 171, "duration_s": 6, "events": []}
    open_stream = partial(mixsnr.stream, recipe | {"scenes": [*recipe["scenes"], quiet]})
    examples, _ = streamed_examples(open_stream, count=30, seed=0, augment=False)
    have_events = [bool(example.events) for example in examples]
    assert (have_events.count(True), have_events.count(False)) == (20, 10)


@pytest.mark.parametrize("frames", [40, 1000])
def test_the_truth_stays_on_its_sound_through_every_change(frames):
    is_loud = np.arange(frames) % 37 > 24
    levels_db = np.repeat(np.where(is_loud, -20.0, -60.0)[:, None], NETWORK_BANDS, axis=1)
    scene = Scene(levels_db, np.c_[is_loud, np.isin(np.arange(frames) % 37, [25, 26])][:, None])
    sounds = {"backgrounds": [np.full((199, NETWORK_BANDS), -60.0)], "distractors": []}
    inputs, truth = Batches([scene], [0], **sounds, varies=True).draw(np.random.default_rng(0))
    heard = inputs[..., 1].mean(axis=2)
    sounds = truth[..., 0].ravel()
    fits = [np.corrcoef(np.roll(heard, n, 1).ravel(), sounds)[0, 1] for n in (-1, 0, 1)]
    assert np.argmax(fits) == 1


@pytest.mark.parametrize("option", ["steps=0", "networks=0", "augment=3", "stream=1", "seed=-1"])
def test_a_bad_option_is_named(option):
    with pytest.raises(mixsnr.InputError, match=f"{option.partition('=')[0]} is "):
        mixsnr.load_detector(f"logmel-net[{option}]")


def test_it_says_when_it_is_not_trained():
    with pytest.raises(mixsnr.InputError, match="not trained"):
        mixsnr.load_detector("logmel-net").detect(noise(1, 0), RATE)


def test_the_pytorch_example_learns_and_scores_each_snr(corpus, capsys):
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        runpy.run_path(ROOT / "examples/pytorch_model.py")["main"](corpus.path, 25)
    finally:
        torch.set_num_threads(threads)
    out = capsys.readouterr().out
    lines = [line.split() for line in out.splitlines() if line.split()[:1] in (["5"], ["15"])]
    assert all(float(line[1]) > 0.5 for line in lines[:2])
    assert [line[0] for line in lines[:2]] == ["5", "15"]
