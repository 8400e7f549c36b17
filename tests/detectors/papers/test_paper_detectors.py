"""band-svm, explosive, cnn, rnn and mfcc-hmm from end to end, on coughs among speech."""

import copy
import dataclasses
import functools
import random

import cloudpickle
import numpy as np
import pytest
import soxr

import mixsnr
from mixsnr import InputError, MixsnrWarning

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore:(it was trained on a random|ReliefF combined)"
)

RECIPE = """
sample_rate = 16000
snr_db = [12, 24]
events = { source = "builtin", reuse = true }
backgrounds = { source = "builtin", reuse = true }
splits = { train = 0.67, test = 0.33 }

[[scenes]]
name = "talk"
count = 18
duration_s = 8
background = "*"
draw = { cough = 3, speech = 2 }
"""
QUICK = {
    "band-svm": {},
    "explosive": {},
    "cnn": {"epochs": 2, "max_segments": 2000, "device": "cpu"},
    "rnn": {"epochs": 2, "max_segments": 1400, "device": "cpu"},
    "mfcc-hmm": {"max_sequences": 120},
}
LISTED = mixsnr.list_detectors().set_index("detector")
each_detector = pytest.mark.parametrize("name", QUICK)


def make(name, **options):
    if not LISTED.available[name]:
        pytest.skip(f"needs the {LISTED.extra[name]} extra")
    return mixsnr.load_detector(name, **QUICK[name] | options)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Easier than the shared tiny corpus, so that seconds of training show a clear result."""
    recipe = tmp_path_factory.mktemp("talk") / "talk.toml"
    recipe.write_text(RECIPE, encoding="utf-8")
    return mixsnr.build(recipe, recipe.parent / "corpus")


@pytest.fixture(scope="module")
def splits(corpus):
    examples = [corpus[index] for index in range(len(corpus))]
    return {name: [e for e in examples if e.split == name] for name in ("train", "test")}


@pytest.fixture(scope="module")
def trained(splits):
    @functools.cache
    def train(name):
        detector = make(name)
        detector.fit(splits["train"])
        return detector

    return train


def frame_scores(detector, audio, rate=16_000):
    """Return the detector's score at the middle of each frame of 50 ms, taken every 25 ms."""
    answer, times_s = detector.detect(audio, rate), np.arange(1, len(audio) * 40 // rate) / 40
    if isinstance(answer, mixsnr.Scores):
        middles_s = np.arange(len(answer.values)) * answer.hop_s + answer.length_s / 2
        half_s = answer.hop_s / 2
        answer = zip(middles_s - half_s, middles_s + half_s, answer.values, strict=True)
    scores = np.zeros(len(times_s))
    for onset_s, offset_s, score in answer:
        assert 0 <= score <= 1
        scores[(onset_s <= times_s) & (times_s < offset_s)] = score
    return scores


def advantage(detector, examples):
    """How much higher target events score than the others, which are as loud. Chance is 0."""
    truth, means = [], []
    for example in examples:
        scores = frame_scores(detector, example.audio)
        for event in example.events:
            truth.append(event in example.target_events)
            means.append(scores[int(event.onset_s * 40) : int(event.offset_s * 40)].mean())
    return np.average(means, weights=truth) - np.average(means, weights=np.logical_not(truth))


def with_shuffled_labels(examples):
    """Half of each mixture's half seconds become targets, whatever they hold."""
    rng = np.random.default_rng(0)

    cough = examples[0].target_events[0]

    def shuffled():
        halves = sorted(rng.permutation(16)[:8])
        return tuple(cough._replace(onset_s=k / 2, offset_s=k / 2 + 0.5) for k in halves)

    return [dataclasses.replace(example, events=shuffled()) for example in examples]


def restored(detector, fresh, folder):
    np.savez(folder / "state.npz", **detector.get_state())
    with np.load(folder / "state.npz", allow_pickle=False) as saved:
        fresh.set_state(dict(saved))
    return fresh


@each_detector
def test_it_learns_from_true_labels_and_not_from_shuffled_ones(name, trained, splits):
    misled = make(name)
    misled.fit(with_shuffled_labels(splits["train"]))
    assert advantage(trained(name), splits["test"]) > 0.2
    assert advantage(misled, splits["test"]) < 0.15


@each_detector
def test_copies_and_restored_detectors_score_the_same(name, trained, splits, tmp_path):
    detector, audio = trained(name), splits["test"][-1].audio
    expected = frame_scores(detector, audio)
    assert np.ptp(expected) > 0
    for other in (
        restored(detector, make(name), tmp_path),
        copy.deepcopy(detector),
        cloudpickle.loads(cloudpickle.dumps(detector)),
    ):
        assert np.array_equal(frame_scores(other, audio), expected)


@each_detector
@pytest.mark.parametrize("rate", [8000, 44_100])
def test_short_and_silent_audio_get_scores_in_range(name, rate, trained):
    noise = np.random.default_rng(0).normal(0, 0.1, rate).astype(np.float32)
    gapped = np.concatenate((0 * noise, noise[: rate // 10], 0 * noise))
    for audio in (0 * noise, gapped, *(noise[:n] for n in (0, 1, 100, rate // 15, rate // 3))):
        scores = frame_scores(trained(name), audio, rate)
        assert np.all(scores <= 1)


@each_detector
def test_the_sample_rate_hardly_moves_the_scores(name, trained, splits):
    audio = splits["test"][-1].audio
    higher = frame_scores(trained(name), soxr.resample(audio, 16_000, 44_100), 44_100)
    assert np.corrcoef(frame_scores(trained(name), audio), higher)[0, 1] > 0.95


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("band-svm", {"summary": "words", "selection": "relieff"}),
        ("cnn", {"max_segments": 60}),
        ("rnn", {"max_segments": 60}),
        ("mfcc-hmm", {"max_sequences": 8}),
    ],
)
def test_the_seed_alone_decides_and_global_generators_are_untouched(name, options, splits):
    def state_of(seed):
        detector = make(name, seed=seed, **options)
        detector.fit(splits["train"][:4])
        return np.concatenate([value.ravel() for value in detector.get_state().values()])

    def global_state():
        found = [random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]]
        if LISTED.extra[name] == "torch":
            torch = pytest.importorskip("torch", reason="needs the torch extra")
            found += [torch.get_rng_state().tolist(), torch.get_num_threads()]
        return found

    before = global_state()
    first = state_of(1)
    assert np.array_equal(first, state_of(1))
    assert not np.array_equal(first, state_of(2))
    assert global_state() == before


@pytest.mark.parametrize(
    ("name", "options", "descriptors"),
    [
        ("band-svm", {"selection": "relieff"}, 29),
        ("band-svm", {"selection": "all"}, 117),
        ("band-svm", {"summary": "words"}, 29),
        ("explosive", {"features": "proposed"}, 9),
        ("explosive", {"features": "baseline"}, 19),
        ("explosive", {"features": "best-ten"}, 10),
        ("explosive", {"adaptive": True}, 28),
    ],
)
def test_each_variant_learns_and_is_saved(name, options, descriptors, splits, tmp_path):
    detector = make(name, **options)
    detector.fit(splits["train"])
    detector = restored(detector, make(name, **options), tmp_path)
    assert len(set(detector.selected)) == descriptors
    assert advantage(detector, splits["test"]) > 0.2


def test_three_svms_vote_and_each_knows_one_third_of_the_snrs(splits, tmp_path):
    levels = [-6, np.inf, 0, 9, 3, 15] * 4
    examples = [
        dataclasses.replace(e, snr_db=snr) for e, snr in zip(splits["train"], levels, strict=True)
    ]
    detector = make("band-svm", vote=True)
    detector.fit(examples)
    audio, votes = splits["test"][0].audio, 0
    for third in ((-6, 0), (3, 9), (15, np.inf)):
        single = make("band-svm")
        single.fit([example for example in examples if example.snr_db in third])
        votes += single.detect(audio, 16_000).values >= 0.5
    assert set(votes) == {0, 1, 2, 3}
    detector = restored(detector, make("band-svm", vote=True), tmp_path)
    assert np.array_equal(detector.detect(audio, 16_000).values >= 0.5, votes >= 2)


def test_without_three_snrs_voting_is_refused_and_relieff_says_so(splits):
    imported = [dataclasses.replace(example, snr_db=np.nan) for example in splits["train"][:6]]
    for examples in (splits["train"], imported):
        with pytest.raises(InputError, match="three SNRs"):
            make("band-svm", vote=True).fit(examples)
    with pytest.warns(MixsnrWarning, match="combined 1 of its three noise"):
        make("band-svm", selection="relieff").fit(imported)


@pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")
def test_every_table_says_that_training_took_a_sample(corpus):
    results = mixsnr.evaluate(corpus, make("mfcc-hmm", max_sequences=8))
    for text in (str(results), results.to_markdown(), results.to_latex()):
        assert "random sample of 4 target and 4 other" in text


@pytest.mark.filterwarnings("ignore:.*random-frames")
def test_band_svm_runs_on_random_frames_unless_it_needs_snrs(corpus):
    table = mixsnr.evaluate(corpus, make("band-svm"), protocol="random-frames").table
    assert table["auc"].min() > 0.7
    with pytest.raises(InputError, match="whole scenes"):
        make("band-svm", vote=True).fit_frames(np.zeros((2, 585)), np.array([True, False]))


def test_a_network_stops_on_the_validation_scenes_or_says_that_it_cannot(splits):
    one_scene = splits["train"][:1]
    detector = make("cnn", max_segments=40)
    detector.fit(one_scene, validation=splits["train"][-1:])
    assert len(detector.get_state()["validation_losses"]) == 2
    with pytest.warns(MixsnrWarning, match="trained to the end of epoch 2"):
        detector.fit(one_scene, validation=[])


def test_training_stops_early_and_keeps_the_best_epoch(splits):
    def state(epochs, validation):
        detector = make("cnn", max_segments=80, epochs=epochs, admission_dbfs=-100)
        detector.fit([example], validation=[validation])
        return detector.get_state()

    example = splits["train"][1]
    swapped = {"cough": "speech", "speech": "cough"}
    events = tuple(event._replace(label=swapped[event.label]) for event in example.events)
    contrary = dataclasses.replace(example, events=events)
    stopped = state(50, contrary)
    best = np.argmin(stopped["validation_losses"]) + 1
    assert len(stopped.pop("validation_losses")) == best + 3 < 50
    shorter = state(int(best), contrary)
    assert all(np.array_equal(stopped[name], shorter[name]) for name in stopped)
    assert len(state(6, example)["validation_losses"]) == 6


@pytest.mark.parametrize(("name", "size"), [("cnn", 660_690), ("rnn", 336_514)])
def test_the_networks_have_the_documented_sizes(name, size, trained):
    weights = {k: v for k, v in trained(name).get_state().items() if k.startswith("network.")}
    assert sum(v.size for k, v in weights.items() if "weight" in k or "bias" in k) == size


def test_what_is_not_admitted_scores_zero(splits):
    detector = make("cnn", max_segments=40, admission_dbfs=-50)
    detector.fit(splits["train"][:4])
    assert detector.detect(np.full(8000, 10 ** (-49 / 20)), 16_000).values.all()
    assert not detector.detect(np.full(8000, 10 ** (-51 / 20)), 16_000).values.any()


@each_detector
def test_it_refuses_to_work_untrained_or_to_train_without_targets(name, splits):
    with pytest.raises(InputError, match="not trained"):
        make(name).detect(np.zeros(16_000, dtype=np.float32), 16_000)
    for examples in ([], [dataclasses.replace(splits["train"][0], events=())]):
        with pytest.raises(InputError, match="both kinds"):
            make(name).fit(examples)


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("band-svm", "selection", "best"),
        ("band-svm", "summary", ["words"]),
        ("band-svm", "vote", "yes"),
        ("band-svm", "max_frames", 0),
        ("explosive", "features", 10),
        ("explosive", "adaptive", 1),
        ("cnn", "epochs", 0),
        ("cnn", "device", "abacus"),
        ("rnn", "max_segments", 1.5),
        ("rnn", "admission_dbfs", 3),
        ("mfcc-hmm", "max_sequences", 1),
        ("mfcc-hmm", "seed", -1),
    ],
)
def test_a_bad_option_is_named(name, option, value):
    with pytest.raises(InputError, match=option):
        make(name, **{option: value}).fit([])
