"""Places where two options meet, or two commands do one job, with values worked by hand."""

import numpy as np
import pytest
from support import RATE, counts, make_clips, noise, notes_of, oracle, rows, write, write_recipe

import mixsnr
from mixsnr.scoring.joining import join_seeds

SPLITS = "splits = { train = 0.5, validation = 0.25, test = 0.25 }"
SCENES = 'count = 8\nevents = ["cough", "speech"]'


def build(folder, top="", *, name="c", scenes=SCENES):
    recipe = write_recipe(folder, top=f"{SPLITS}\n{top}", scenes=scenes, name=f"{name}.toml")
    return mixsnr.build(recipe, folder / name)


def test_overlapping_events_and_a_duplicate_count_alike_by_both_commands(imported, cli, tmp_path):
    # Three true coughs and four detections: three match, and the duplicate is one too many.
    true = [(0.5, 1.5, "cough"), (1, 2, "cough"), (3, 3.5, "cough")]
    corpus = imported({"a": true})
    lines = "".join(f"{a}\t{b}\t{label}\n" for a, b, label in [*true, true[2]])
    (tmp_path / "p").mkdir()
    (tmp_path / "p/a.txt").write_text(lines, encoding="utf-8")
    for flags, expected in (([], 6 / 7), (["--merge-events"], 1)):
        for command in (
            ["eval", corpus.path, "--predictions", tmp_path / "p"],
            ["score", tmp_path / "real-in", tmp_path / "p"],
        ):
            result = cli(*command, *flags, "-o", tmp_path / "out", "--force")
            assert float(rows(tmp_path / "out/results.csv")[0]["event_f1"]) == pytest.approx(
                expected
            )
            assert result.err.count("another of the same class") == (0 if flags else 2)


def test_a_threshold_is_tuned_against_the_scored_class_of_another_corpus(recordings, clips):
    other = build(clips, 'target = "speech"')

    def answer(example):  # coughs score 3, and all else 2
        return 2.0 + example.class_targets[:, example.labels.index("cough")]

    results = mixsnr.evaluate(
        recordings, oracle([*recordings, *other], answer), train_on=other, threshold="tune"
    )
    assert results.table[["threshold", "mcc"]].values.tolist() == [[2.5, 1]]
    assert results.info["detectors"][0]["tuned_on"]["labels"] == ["cough"]
    assert "tuned on c," in str(results) and "trained" not in str(results)


def test_another_corpus_without_the_class_stands_in_aloud_or_not_at_all(imported, clips):
    scored, other = imported({"a": [(1, 2, "hack")]}), build(clips)
    options = {"train_on": other, "threshold": "tune"}
    unnamed = oracle([*scored, *other], lambda e: 2.0 + e.targets)
    with pytest.warns(mixsnr.Caveat, match="has no hack, so the threshold was tuned on its cough"):
        assert mixsnr.evaluate(scored, unnamed, **options).table["mcc"][0] == 1
    with pytest.raises(mixsnr.InputError, match="to tune a threshold for hack"):
        mixsnr.evaluate(scored, oracle([*scored, *other], lambda e: e.events), **options)


LOUDNESS = """
import numpy as np
import mixsnr

class Levels:
    def fit(self, examples):
        pass

    def detect(self, audio, sample_rate):
        hop = sample_rate // 100
        level = audio[: len(audio) // hop * hop].reshape(-1, hop).std(axis=1)
        values = np.c_[level / 10, 5 + level]
        return mixsnr.Scores(values, hop / sample_rate, labels=["cough", "speech"])

    def get_state(self):
        return {}

    def set_state(self, state):
        pass
"""


@pytest.fixture
def levels(tmp_path):
    (tmp_path / "levels.py").write_text(LOUDNESS, encoding="utf-8")
    return f"{tmp_path / 'levels.py'}:Levels"


def test_each_class_keeps_its_own_threshold_and_post_processing(clips, cli, levels):
    corpus, model = build(clips).path, clips / "m.npz"

    def run(*flags):
        result = cli("eval", corpus, *flags, "-o", clips / "r", "--force")
        assert result.status == 0, result.err
        return mixsnr.open_results(clips / "r")

    saved, tuning = (
        ["-d", model, "--code", levels],
        ["--threshold", "tune", "--save-detector", model],
    )
    cough = run("-d", levels, *tuning)
    assert "not probabilities" in cli("eval", corpus, *saved, "--per-class").err
    speech = run(*saved, "--target", "speech", "--drop-hits", *tuning)
    assert cough.table["threshold"][0] < 0.1 and speech.table["threshold"][0] > 5
    assert counts(run(*saved)) == counts(cough)
    assert counts(run(*saved, "--target", "speech")) == counts(speech)
    both = run(*saved, "--per-class")
    assert counts(both)[:4] == counts(cough) + counts(speech)
    assert "isolated hits dropped for speech" in str(both) and "dropped for cough" not in str(both)

    again = run(*saved, "--per-class", "--train-snr", 15, *tuning)
    assert counts(run(*saved, "--per-class"))[:4] == counts(again)[:4] != counts(both)[:4]


def test_tuning_a_loaded_detector_changes_what_is_saved_and_no_later_score(clips, levels):
    corpus, detector = build(clips), mixsnr.load_detector(levels)
    mixsnr.evaluate(corpus, detector, threshold=0.25)
    mixsnr.save_detector(detector, clips / "m.npz")
    loaded = mixsnr.load_detector(clips / "m.npz", code=levels)
    tuned = mixsnr.evaluate(corpus, loaded, threshold="tune").table["threshold"][0]
    assert mixsnr.evaluate(corpus, loaded).table["threshold"][0] == 0.25 != tuned
    mixsnr.save_detector(loaded, clips / "n.npz")
    again = mixsnr.evaluate(
        corpus, mixsnr.load_detector(clips / "n.npz", code=levels), split="validation"
    )
    assert again.table["threshold"][0] == tuned and again.pooled["leaky"][0]


def test_detect_uses_the_frames_that_the_detector_was_tuned_on(clips, cli, levels):
    corpus = build(clips, "frames = { length_s = 0.2, hop_s = 0.2 }\nsnr_db = [0]")
    detector = mixsnr.load_detector(levels)
    row = mixsnr.evaluate(corpus, detector, threshold="tune").table.iloc[0]
    mixsnr.save_detector(detector, clips / "m.npz")
    loaded = mixsnr.load_detector(clips / "m.npz", code=levels)
    files = [corpus.path / path for path in corpus.split("test").mixtures["path"]]
    events = mixsnr.detect(files, loaded)
    assert len(events) == row["event_tp"] + row["event_fp"] > 0
    frames = events[["onset", "offset"]].to_numpy() / 0.2
    assert frames == pytest.approx(frames.round())
    with (
        pytest.warns(mixsnr.MixsnrWarning, match="no threshold for speech"),
        pytest.raises(mixsnr.InputError, match="not probabilities"),
    ):
        mixsnr.detect(files, loaded, target="speech")
    with pytest.warns(mixsnr.MixsnrWarning, match="saved with frames of 0.2 s every 0.2 s"):
        mixsnr.evaluate(build(clips, name="usual"), loaded)


def test_what_detect_decided_is_not_decided_again(recordings, cli, tmp_path):
    (tmp_path / "soft.py").write_text("def detect(a, r): return [(1, 2, 0.4)]", encoding="utf-8")
    flags = ["-d", tmp_path / "soft.py", "--threshold", 0.3, "--target", "cough"]
    assert cli("detect", tmp_path / "real-in", *flags, "-o", tmp_path / "d").status == 0
    table = tmp_path / "d/events.csv"
    assert cli("score", tmp_path / "real-in", table, "-o", tmp_path / "s").status == 0
    assert rows(tmp_path / "s/results.csv")[0]["event_f1"] == "1"
    results = mixsnr.evaluate(recordings, predictions=table)
    assert results.table["event_f1"][0] == 1 and "no threshold applied to the listed events" in str(
        results
    )
    assert "threshold 0.5" not in str(results)

    with pytest.warns(mixsnr.MixsnrWarning, match="dropped 3 of its 3 events"):
        assert mixsnr.evaluate(recordings, predictions=table, threshold=0.45).table["tp"][0] == 0
    assert "candidates" not in " ".join(notes_of(results))
    renamed = mixsnr.evaluate(recordings, predictions=table.rename(tmp_path / "other.csv"))
    assert counts(renamed) == counts(results) and "candidates" in " ".join(notes_of(renamed))


RARE = """sample_rate = 8000
snr_db = [0, 15]
target = "%s"
events = { source = "events", reuse = true }
backgrounds = { source = "backgrounds", reuse = true }
scenes = [{ count = 2, duration_s = 2, draw = { speech = 3, cough = 1 } }]
"""


@pytest.mark.parametrize(
    ("target", "options"),
    [("cough", {}), ("speech", {"target": "cough"}), ("speech", {"per_class": True})],
)
def test_seeds_that_lack_a_class_are_left_out_and_counted(clips, target, options):
    recipe, seeds = clips / "rare.toml", range(1, 9)
    recipe.write_text(RARE % target, encoding="utf-8")
    corpora = [mixsnr.build(recipe, clips / f"c{seed}", seed=seed) for seed in seeds]
    left = sum("cough" in set(corpus.events["label"]) for corpus in corpora)
    assert 1 < left < 8
    examples = [example for corpus in corpora for example in corpus]

    def perfect(audio, sample_rate):
        alike = (e for e in examples if e.samples == len(audio))
        return min(alike, key=lambda e: np.abs(e.audio - audio).max()).events

    detectors = {"perfect": perfect, "silent": lambda a, r: []}
    results = mixsnr.evaluate(recipe, detectors, seeds=seeds, **options)
    summary = results.seeds.query("detector == 'perfect'")
    summary = summary.query("label == 'cough'") if "label" in summary else summary
    columns = ["seeds", "mcc_mean", "mcc_sd", "mcc_min", "event_f1_mean", "count_error_mean"]
    assert summary[columns].to_numpy() == pytest.approx(np.tile([left, 1, 0, 1, 1, 0], (3, 1)))
    for text in (str(results), results.to_markdown()):
        assert f"{left} of 8 for cough" in text
    assert str(results).partition("2. silent")[2].split()[5:8] == ["1.000", "±", "0.000"]
    line = mixsnr.plot(results, label="cough").axes[0].lines[0]
    assert line.get_ydata() == pytest.approx([1, 1])


def test_a_leak_with_any_seed_marks_the_detector(tiny_corpus):
    honest, leaky = (
        mixsnr.evaluate(tiny_corpus, "energy", threshold="tune", protocol=protocol)
        for protocol in ("disjoint", "blocks")
    )
    results = join_seeds({1: honest, 2: leaky})
    assert results.seeds["leaky"].all() and "energy (LEAKY)" in str(results)


def test_left_out_edges_are_told_for_the_target_too_and_lose_no_event(recordings):
    # Of a cough's 39 frames, 16 lie within 0.2 s of its edges. Only some of those are detected.
    results = mixsnr.evaluate(recordings, lambda a, r: [(1, 1.15)], ignore_edges=0.2)
    assert results.pooled[["ignored", "ignored_targets"]].values.tolist() == [[3 * 34, 3 * 16]]
    for text in (str(results), results.to_markdown()):
        assert "21.4% of the frames were left out, and 41.0% of the target's." in text
    assert results.event_snr[["events", "events_detected", "tp"]].sum().tolist() == [3, 3, 0]


@pytest.fixture
def animals(imported):
    return imported({"a": [(1, 2, "dog"), (2.5, 3.5, "owl")]}, "--target", "dog")


def test_the_confusion_table_leaves_out_ignored_frames(animals):
    # Each class has 39 frames, of which 8 lie within 0.1 s of its edges, beside 10 other frames.
    results = mixsnr.evaluate(
        animals, lambda a, r: animals[0].events, per_class=True, ignore_edges=0.1
    )
    alike = results.confusion.query("label == predicted")
    assert alike[["frames", "detected"]].values.tolist() == [[31, 31], [31, 31], [61, 61]]


@pytest.mark.parametrize("as_events", [False, True])
def test_a_class_that_the_detector_never_names_gets_a_caveat(animals, as_events):
    def dogs(audio, sample_rate):
        scores = mixsnr.Scores(animals[0].class_targets[:, :1], 0.025, 0.05, labels=["dog"])
        return [(1, 2, "dog")] if as_events else scores

    results = mixsnr.evaluate(animals, dogs, per_class=True)
    for text in (str(results), results.to_latex()):
        assert "no score and no event for owl" in text and "also in the macro average" in text
    assert "no score" not in str(mixsnr.evaluate(animals, dogs, per_class=True, target="dog"))


def test_one_measured_room_in_the_scored_split_gets_a_caveat(tmp_path):
    make_clips(tmp_path)
    for index in range(3):
        decay = noise(0.3, index) * np.exp(-np.arange(round(0.3 * RATE)) / 300)
        write(tmp_path / f"rooms/r{index}.wav", np.append(0.9, decay))
    corpus = build(tmp_path, 'conditions = { dry = {}, hall = { room = { source = "rooms" } } }')
    (room,) = set(corpus.split("test").conditions["room"]) - {""}
    words = f"under 'hall' every scored scene is in the measured room '{room}'"
    assert words in str(mixsnr.evaluate(corpus, "energy"))
    assert "measured room" not in str(mixsnr.evaluate(corpus, "energy", split="all"))


def test_a_third_condition_is_set_against_the_first_too(clips):
    corpus = build(
        clips, "conditions = { a = {}, b = { lowpass_hz = 900 }, c = { highpass_hz = 90 } }"
    )
    results = mixsnr.evaluate(corpus, oracle(corpus, lambda e: e.targets & (e.condition == "a")))
    assert results.conditions.query("snr_db == 'all'")["sen_diff"].tolist() == [0, -1, -1]
