"""`mixsnr train`, and the loop from its false alarms back to a better detector."""

import shutil

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from support import RATE, make_clips, noise, rows, tone, write, write_recipe
from tqdm import tqdm

import mixsnr

SPY = """
import numpy as np

class Spy:
    def fit(self, examples, stream):
        drawn = stream(duration_s=8).take(30) if stream else []
        self.heard = {name for example in [*examples, *drawn] for name in example.sources}

    def get_state(self):
        return {name: np.zeros(1) for name in self.heard}

    def set_state(self, state):
        self.heard = set(state)

    def detect(self, audio, sample_rate):
        return [(0, 0.1, 0.6), (0.2, 2, 0.9)]
"""
SPLITS = "splits = { train = 0.5, validation = 0.25, test = 0.25 }"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spy.py").write_text(SPY)


def heard(path):
    with np.load(path) as file:
        return set(file.files) - {"mixsnr.json"}


def test_five_clips_need_no_splits(tmp_path, cli):
    recipe = write_recipe(
        make_clips(tmp_path, count=5),
        scenes='count = 5\nevents = ["cough", "speech"]\nshuffle = true',
    )
    result = cli("train", recipe, "-d", "logmel-gbm[trees=2]", "-o", "m.npz")
    assert (result.status, result.err) == (0, "") and "on 5 scenes" in result.out
    assert cli("detect", "events/cough", "-d", "m.npz").status == 0
    assert mixsnr.evaluate(recipe, "m.npz").pooled["leaky"].all()


@pytest.mark.parametrize(
    ("options", "splits"),
    [
        ([], {"train"}),
        (["--all"], {"train", "validation", "test"}),
        (["--all", "--max-false-alarms", 200], {"train", "test"}),
    ],
)
def test_it_learns_from_just_the_splits_that_it_names(clips, cli, options, splits):
    recipe = write_recipe(
        clips,
        top=SPLITS,
        events="reuse = true",
        backgrounds="reuse = true",
        scenes="count = 4\nduration_s = 3",
    )
    printed = cli("train", recipe, "-d", "spy.py:Spy", "-o", "m.npz", *options).out
    expected = {
        name
        for split in splits
        for example in mixsnr.stream(recipe, split, duration_s=8).take(30)
        for name in example.sources
    }
    assert heard("m.npz") == expected and "--code spy.py:Spy" in printed
    assert set(printed.partition("(split: ")[2].partition(")")[0].split(", ")) == splits
    assert ("Kept out of training: validation, test" in printed) == (not options)
    saved = mixsnr.load_detector("m.npz", code="spy.py:Spy")
    results = mixsnr.evaluate(recipe, saved, split="validation")
    assert results.pooled["leaky"].all() == bool(options)
    # Unless one was tuned, no threshold is applied to a list of events.
    assert set(results.table["threshold"].dropna()) == ({0.75} if options[1:] else set())


def test_it_tunes_as_eval_does(tiny_corpus, tmp_path):
    name = "logmel-gbm[trees=3,max_frames=1000]"
    results = mixsnr.evaluate(tiny_corpus, name, threshold="tune", fill_misses=True)
    mixsnr.train(tiny_corpus, name, "m.npz", threshold="tune", fill_misses=True)
    again = mixsnr.evaluate(tiny_corpus, "m.npz")
    columns = ["tp", "fp", "threshold", "leaky"]
    assert (
        again.table[columns].equals(results.table[columns]) and again.table["threshold"][0] != 0.5
    )


def test_what_python_gets_back_is_used_as_it_is(tiny_corpus):
    def level(audio, sample_rate):
        return audio[: len(audio) // 400 * 400].reshape(-1, 400).std(axis=1)

    own = mixsnr.FrameClassifier(level, LogisticRegression(), hop_s=0.025, length_s=0.025)
    trained = mixsnr.train(tiny_corpus, own, threshold=0.2)
    (about,) = mixsnr.evaluate(tiny_corpus, trained).info["detectors"]
    assert (about["trained"], about["training_sources"], about["leaky"]) == (False, "known", False)
    assert about["thresholds"] == [[0.2], [0.2]]
    with pytest.raises(mixsnr.InputError, match="FrameClassifier cannot be saved"):
        mixsnr.save_detector(trained, "m.npz")
    with pytest.raises(mixsnr.InputError, match="nothing to learn"):
        mixsnr.train(tiny_corpus, "energy", threshold="tune")


def test_imported_recordings_are_divided_for_a_learner_and_all_tune_a_saved_file(tmp_path, cli):
    for index in range(10):
        path = write(tmp_path / f"in/p{index // 2}/{index}.wav", noise(6, index))
        path.with_suffix(".txt").write_text(f"{0.2 + index / 8}\t1.9\tcough\n")
    cli("import", "in", "-o", "c", "--group-by-folder")
    first = cli("train", "c", "-d", "spy.py:Spy", "-o", "m.npz", "--max-false-alarms", 5)
    assert "on 8 scenes" in first.out and "0.75, tuned on 12 s" in first.out
    assert "recipe" not in first.out
    assert len({name.split("/")[0] for name in heard("m.npz")}) == 4
    assert "already seen" not in first.err and "may not hold" in first.err
    words = ["-d", "m.npz", "--code", "spy.py:Spy", "-o", "again.npz", "--max-false-alarms", 900]
    second = cli("train", "c", *words)
    assert "0.6, tuned on 60 s" in second.out and "Trained" not in second.out
    assert "already seen" in second.err


@pytest.mark.parametrize(
    ("top", "words", "named"),
    [
        ("", ["-d", "energy"], "cannot be saved"),
        ("", ["-d", "spy.py:Spy", "--threshold", "tune"], "Add one to the recipe's [splits]"),
        ("splits = { a = 0.5, b = 0.5 }", ["-d", "spy.py:Spy"], "add --all"),
    ],
)
def test_what_cannot_be_trained_is_refused(clips, refused, top, words, named):
    assert named in refused("train", write_recipe(clips, top=top), *words, "-o", "m.npz")
    assert not (clips / "m.npz").exists()


def test_a_file_that_is_there_is_refused_before_training(clips, refused):
    (clips / "m.npz").write_text("mine")
    assert "--force" in refused("train", "absent.toml", "-d", "spy.py:Spy", "-o", "m.npz")


def test_a_terminal_sees_each_stage(clips, cli, monkeypatch):
    monkeypatch.setattr("_pytest.capture.CaptureIO.isatty", lambda self: True)
    start = tqdm.__init__  # the clock of a short training would never be drawn
    monkeypatch.setattr(tqdm, "__init__", lambda *a, **k: start(*a, **k | {"delay": 0}))
    recipe = write_recipe(clips, top=SPLITS, scenes='count = 4\nevents = ["cough", "speech"]')
    words = ["-d", "logmel-gbm[trees=1]", "-o", "m.npz", "--threshold", "tune"]
    shown = cli("train", recipe, *words).err
    assert all(stage in shown for stage in ("features:", "training:", "logmel-gbm[trees=1]:"))


def test_the_loop_removes_a_false_alarm(tmp_path, cli):
    """The target is a low tone. The door bell, which is new to the detector, adds a high one."""
    for index in range(6):
        write(tmp_path / f"events/cough/{index}.wav", tone(0.4, 500 + 15 * index))
        write(tmp_path / f"backgrounds/hum/{index}.wav", noise(3, index))
    night = noise(20, 50, level=0.01)
    for second in range(2, 18, 3):
        sound = tone(0.4, 530, level=0.1) + (second > 8) * tone(0.4, 2500, level=0.1)
        night[second * RATE :][: len(sound)] += sound
    write(tmp_path / "ward/night 1.wav", night).with_suffix(".txt").write_text(
        "".join(f"{second}\t{second + 0.4}\tcough\n" for second in (2, 5, 8))
    )
    assert cli("import", "ward", "-o", "imported").status == 0

    def train_and_detect(sources):
        recipe = write_recipe(
            tmp_path,
            top="snr_db = [10, 20]",
            events=f"source = {sources}\nreuse = true",
            backgrounds="reuse = true",
            scenes="count = 10\nduration_s = 8",
        )
        assert (
            cli("train", recipe, "-d", "logmel-gbm[trees=30]", "-o", "m.npz", "--force").status == 0
        )
        assert cli("detect", "ward", "-d", "m.npz", "--clips", "--force").status == 0
        onsets = [round(float(row["onset"])) for row in rows("detections/events.csv")]
        assert len(list(tmp_path.glob("detections/clips/cough/*"))) == len(onsets)
        return onsets, bool(mixsnr.evaluate("imported", "m.npz").pooled["leaky"][0])

    assert train_and_detect('"events"') == ([2, 5, 8, 11, 14, 17], False)
    (tmp_path / "wrong/bell").mkdir(parents=True)
    for path in sorted(tmp_path.glob("detections/clips/cough/*"))[3:]:
        shutil.move(path, tmp_path / "wrong/bell")
    assert train_and_detect('["events", "wrong"]') == ([2, 5, 8], True)
    sources = mixsnr.build("recipe.toml", "c").sources.query("label == 'bell'")
    assert len(sources) == 3 and sources["group"].nunique() == 1


def test_a_folder_that_no_scene_draws_on_is_pointed_out(clips, cli):
    write(clips / "wrong/bell/a.wav", tone(0.3, 900))
    recipe = write_recipe(clips, events='source = ["events", "wrong"]')
    said = cli("train", recipe, "-d", "spy.py:Spy", "-o", "m.npz").err
    assert "nothing from wrong is used, since no scene asks for bell" in said
