import hashlib
import pickle
import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile as sf
from support import RATE, db, make_clips, noise, tone, write, write_recipe

import mixsnr
from mixsnr.corpus.opening import as_corpus
from mixsnr.corpus.stream import stream_opener

SPLITS = "splits = { train = 0.5, test = 0.5 }"
CONDITIONS = 'conditions = { dry = {}, room = { room = { source = "rooms" } } }'
SCENES = "count = 4\nduration_s = [2, 3]"


def make_recipe(folder, **parts):
    make_clips(folder)
    for seed in range(4):
        write(folder / f"rooms/{seed}.wav", noise(0.1, seed) * np.exp(-np.arange(800) / 99))
    keys = {"top": f"{SPLITS}\n{CONDITIONS}", "events": "reuse = true", "scenes": SCENES}
    return write_recipe(folder, **{**keys, **parts})


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    return make_recipe(tmp_path_factory.mktemp("stream"))


@pytest.fixture(scope="module")
def corpus(recipe):
    return mixsnr.build(recipe, recipe.parent / "corpus")


def digest(examples):
    return [hashlib.sha256(example.audio).hexdigest() for example in examples]


def drawn(data, count=150):
    return {name for example in data.take(count) for name in example.sources}


class Learner:
    def fit(self, examples, stream):
        self.stream = stream

    def detect(self, audio, sample_rate):
        return []


def opener(data, **given):
    return stream_opener(
        data, ["train"], **{"snrs_db": None, "conditions": None, "sample_rate": None, **given}
    )


def test_an_example_depends_only_on_the_recipe_the_seed_and_its_index(recipe, corpus):
    data = mixsnr.stream(recipe, augment=True)
    expected = digest(data.take(8))
    assert len(set(expected)) == 8
    assert digest(data.take(8)[::-1]) == expected[::-1]
    assert digest(data.take(3, start=5)) == expected[5:]
    with ThreadPoolExecutor(4) as pool:
        assert [one for (one,) in pool.map(lambda i: digest([data[i]]), range(8))] == expected
    others = [pickle.loads(pickle.dumps(data)), opener(as_corpus(recipe))(augment=True)]
    for same in [*others, *(mixsnr.stream(c, augment=True) for c in (corpus, corpus.path))]:
        assert digest(same.take(8)) == expected
    assert not set(digest(mixsnr.stream(recipe, seed=1, augment=True).take(8))) & set(expected)


def test_another_process_makes_the_same_examples_without_torch(recipe):
    data = mixsnr.stream(recipe, augment=True).take(3)
    code = """if True:
        import hashlib, pickle, sys, mixsnr
        batch = mixsnr.collate(pickle.load(sys.stdin.buffer))
        assert "torch" not in sys.modules
        print(*(hashlib.sha256(row).hexdigest() for row in batch["audio"]))"""
    result = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(data), capture_output=True
    )
    assert result.stdout.decode().split() == digest(data), result.stderr


def test_no_seed_draws_from_another_split(recipe, corpus):
    names = {
        split: set().union(*(drawn(mixsnr.stream(recipe, split, seed=seed)) for seed in (0, 5)))
        for split in ("train", "test")
    }
    assert not names["train"] & names["test"] and len(names["train"] | names["test"]) == 28
    for row in corpus.sources.itertuples():
        assert row.source in names[row.split]
    data = mixsnr.stream(corpus)
    assert {use.name for use in data.source_uses()} == names["train"]
    assert data[0].labels == corpus.labels


def test_a_copy_of_another_splits_clip_is_never_drawn(clips):
    """A large library is divided before it is decoded, and only decoding gives these copies away."""
    for index in range(8):
        audio, rate = sf.read(clips / f"events/cough/c{index}.wav", dtype="int16")
        write(clips / f"events/cough/copy{index}.flac", audio, rate)
    write(clips / "events/long.wav", np.random.default_rng(0).normal(0, 0.1, 50 * rate), rate)
    lines = [f"cough/{path.name},cough,,," for path in sorted((clips / "events/cough").iterdir())]
    lines += [f"long.wav,speech,g{i},{i / 10},{(i + 1) / 10}" for i in range(500)]
    (clips / "events/all.csv").write_text("\n".join(["path,label,group,onset_s,offset_s", *lines]))
    top, events = "splits = { train = 0.5, test = 0.5 }", 'source = "events/all.csv"'
    recipe = write_recipe(clips, top=top, events=events, scenes='count = 2\nevents = ["cough"]')
    drawn = {
        split: {
            name.removesuffix(".wav").removesuffix(".flac")[-1]
            for example in mixsnr.stream(recipe, split).take(40)
            for name in example.sources
            if "cough" in name
        }
        for split in ("train", "test")
    }
    assert drawn["train"] and drawn["test"] and not drawn["train"] & drawn["test"]


def test_a_background_divided_in_time_gives_each_split_its_own_part(tmp_path):
    path = make_recipe(
        tmp_path, top=SPLITS, backgrounds='source = "long"\nreuse = true\ndisjoint = "time"'
    )
    write(tmp_path / "long/a.wav", np.r_[tone(5, 400), tone(5, 2000)])
    only_speed = {"backgrounds": {"colour_db": None}, "device": {"share": 0}}
    for split, is_low in (("train", True), ("test", False)):
        for example in mixsnr.stream(path, split, snr_db=-80, augment=only_speed).take(20):
            power = abs(np.fft.rfft(example.audio * np.blackman(example.samples))) ** 2
            assert (
                db(power[: len(power) // 4].sum(), power[len(power) // 4 :].sum())
                * (1 if is_low else -1)
                > 35
            )


def test_the_snr_and_the_labels_are_true_of_the_audio(recipe):
    augment = {"overlap": 0.5, "device": {"share": 0.5}}
    noisy, clean = (
        mixsnr.stream(recipe, duration_s=2, snr_db=snr_db, augment=augment)
        for snr_db in ((5, 20), float("inf"))
    )
    for mixed, alone in zip(noisy.take(20), clean.take(20), strict=True):
        assert mixed.events == alone.events and 5 <= mixed.snr_db <= 20
        mask = np.zeros(2 * RATE, dtype=bool)
        for onset_s, offset_s, _ in mixed.events:
            mask[round(onset_s * RATE) : round(offset_s * RATE)] = True
        measured = db(np.mean(alone.audio[mask] ** 2), np.mean((mixed.audio - alone.audio) ** 2))
        assert measured == pytest.approx(mixed.snr_db, abs=0.01)


def test_a_clip_longer_than_the_scene_is_cut_and_keeps_its_level(clips):
    write(clips / "long/cough/a.wav", noise(3, 0) * np.linspace(0.1, 1, 3 * RATE))
    path = write_recipe(clips, top="snr_db = inf", events='source = "long"', scenes=SCENES)
    for example in mixsnr.stream(path, "test", duration_s=1).take(5):
        ((onset_s, offset_s, _),) = example.events
        assert offset_s == 1
        assert db(np.mean(example.audio[round(onset_s * RATE) :] ** 2)) == pytest.approx(
            -26, abs=0.01
        )


def test_augment_gives_its_shares_of_rooms_devices_and_high_snrs(tmp_path):
    path = make_recipe(tmp_path, top=f"{SPLITS}\nsnr_db = inf")
    augment = {"room": {"share": 0.7}, "device": {"share": 0.3, "lowpass_hz": 1000}}
    examples = mixsnr.stream(path, duration_s=1, augment=augment).take(100)
    rings, muffled = [], []
    for example in examples:
        audio, end = example.audio, round(example.events[0].offset_s * RATE)
        power = abs(np.fft.rfft(audio * np.hanning(RATE))) ** 2
        muffled.append(db(power[2500:].sum(), power.sum()) < -45)
        if len(example.events) == 1 and end < RATE - 400:
            rings.append(audio[end + 300 : end + 400].std() > 1e-4)
    assert (np.mean(rings), np.mean(muffled)) == pytest.approx((0.7, 0.3), abs=0.15)
    data = mixsnr.stream(write_recipe(tmp_path, top=SPLITS), augment={"high_snr": {"share": 0.4}})
    snrs_db = np.array([example.snr_db for example in data.take(300)])
    assert np.mean(snrs_db > 15) == pytest.approx(0.4, abs=0.08)
    assert -6 <= snrs_db.min() < -5 and 34 < snrs_db.max() <= 35


def test_memory_stays_flat(recipe):
    data = mixsnr.stream(recipe, duration_s=1, augment=True)
    digest(data.take(60))
    tracemalloc.start()
    try:
        digest(data.take(30, start=10**9))
        kept_bytes = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert kept_bytes < 30 * 4 * RATE / 10


def test_a_detectors_stream_keeps_to_what_it_may_train_on(corpus):
    data = corpus.with_targets(("speech",))
    open_stream = opener(data, snrs_db=[15], conditions=["room"], sample_rate=16000)
    for example in open_stream(duration_s=2, snr_db=(0, 5), augment=True).take(10):
        assert (example.snr_db, example.condition, example.target_labels) == (
            15,
            "room",
            ("speech",),
        )
        assert (example.sample_rate, len(example.audio)) == (16000, 32000)
    learner = Learner()
    mixsnr.evaluate(corpus, learner, train_on=corpus.split("test"))
    assert learner.stream is None


def test_a_changed_library_leaves_the_corpus_its_own_clips(tmp_path):
    built = mixsnr.build(make_recipe(tmp_path), tmp_path / "c")
    for seed in range(30):
        write(tmp_path / f"events/cough/a{seed}.wav", noise(0.2, 500 + seed))
    own = set(built.sources["source"][built.sources["split"] == "train"])
    with pytest.warns(mixsnr.MixsnrWarning, match="only those that its 'train' scenes used"):
        assert drawn(mixsnr.stream(built.split("train"))) == own
    shutil.rmtree(tmp_path / "rooms")
    learner = Learner()
    with pytest.warns(mixsnr.MixsnrWarning, match="no new scenes.*missing"):
        mixsnr.train(built, learner)
    assert learner.stream is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"split": "tran"}, "Did you mean 'train'"),
        ({"duration_s": 0.1}, "duration_s is 0.1"),
        ({"seed": 1.5}, "seed is 1.5"),
        ({"snr_db": (9, 3)}, "snr_db is"),
        ({"augment": "yes"}, "Give True, False or a dict"),
        ({"augment": {"rooms": {}}}, "Did you mean 'room'"),
        ({"augment": {"speed": 2}}, r"belongs under \[events\]"),
        ({"augment": {"room": {"share": 2}}}, "room.share"),
        ({"augment": {"device": {"lowpass_hz": 5000}}}, "Nyquist"),
    ],
)
def test_a_bad_argument_is_named(recipe, keys, words):
    with pytest.raises(mixsnr.InputError, match=words):
        mixsnr.stream(recipe, **keys)


def test_a_batch_is_padded_to_its_longest_example(corpus):
    examples = corpus[::4]
    batch = {key: np.asarray(value) for key, value in mixsnr.collate(examples).items()}
    assert len(set(batch["samples"])) == 4
    for row, example in enumerate(examples):
        own = batch["frame_mask"][row]
        assert own.sum() == batch["frames"][row] == len(example.targets)
        np.testing.assert_array_equal(batch["class_targets"][row][own], example.class_targets)
        np.testing.assert_array_equal(batch["targets"][row][own], example.targets)
        np.testing.assert_array_equal(batch["audio"][row, : example.samples], example.audio)
        assert not batch["audio"][row, example.samples :].any()


def test_a_data_loader_takes_a_corpus_or_a_stream(recipe, corpus):
    torch = pytest.importorskip("torch", reason="needs the 'torch' extra")
    for data in (corpus, mixsnr.stream(recipe).take(6)):
        expected = mixsnr.collate(data[:4])["audio"]
        for keys in ({}, {"collate_fn": mixsnr.collate}):
            batch = next(iter(torch.utils.data.DataLoader(data, batch_size=4, **keys)))
            assert torch.equal(batch["audio"], expected)


@pytest.mark.parametrize("most_quiet", [0, 3, 12])
def test_quiet_scenes_beyond_the_most_asked_for_are_passed_over(tmp_path, most_quiet):
    scenes = f'{SCENES}\n[[scenes]]\nname = "quiet"\ncount = 16\nduration_s = 2\nevents = []'
    recipe = make_recipe(tmp_path, scenes=scenes, backgrounds="reuse = true")
    data = mixsnr.stream(recipe, augment=True)
    plain = list(data.take(150, start=5))
    passed_over = {e.scene for e in [e for e in plain if not e.events][most_quiet:]}
    expected = [e for e in plain if e.scene not in passed_over][:12]
    taken = data.take(12, start=5, most_quiet=most_quiet)
    assert len(taken) == 12 and digest(taken[2:]) == digest(expected[2:])


def test_excerpts_of_recordings_are_never_passed_over_as_quiet(tmp_path):
    write(tmp_path / "night.wav", noise(100, 0))
    (tmp_path / "night.txt").write_text("50\t51\tcough\n")
    keys = {"recordings": {"source": str(tmp_path)}, "snr_db": [np.inf], "splits": {"train": 1}}
    data = mixsnr.stream(keys)
    assert digest(data.take(8, most_quiet=0)) == digest(data.take(8))


def test_a_stream_of_quiet_scenes_alone_says_that_it_has_no_others(tmp_path):
    data = mixsnr.stream(make_recipe(tmp_path, scenes=f"{SCENES}\nevents = []"))
    with pytest.raises(mixsnr.InputError, match="only scenes without events"):
        data.take(4, most_quiet=3)
    with pytest.raises(mixsnr.InputError, match="most_quiet is -1"):
        data.take(4, most_quiet=-1)
