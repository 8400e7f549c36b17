"""What each protocol lets a detector learn from."""

import pickle
from collections import Counter

import numpy as np
import pytest
from kept_formats import packed
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from support import counts, noise, oracle, rows, write, write_recipe

import mixsnr


def spy(corpus):
    """A detector class, and for each model trained: (examples it learnt from, examples it heard)."""
    known = {example.audio.tobytes(): example for example in corpus}
    log = []

    class Spy:
        def fit(self, examples):
            log.append((list(examples), []))

        def detect(self, audio, sample_rate):
            log[-1][1].append(known.get(audio.tobytes(), audio))
            return []

    return Spy, log


def groups(corpus, examples):
    scenes = {example.scene for example in examples}
    return {
        g for t in (corpus.events, corpus.backgrounds) for g in t[t["scene"].isin(scenes)]["group"]
    }


def test_the_default_trains_on_train_at_all_snrs_and_scores_test(tiny_corpus):
    detector, log = spy(tiny_corpus)
    mixsnr.evaluate(tiny_corpus, detector)
    ((learnt, heard),) = log
    assert Counter((e.split, e.snr_db) for e in learnt) == {("train", 0): 12, ("train", 15): 12}
    assert Counter(e.split for e in heard) == {"test": 12}


@pytest.mark.parametrize(
    ("train_snr", "expected"), [("matched", [({0}, {0}), ({15}, {15})]), ([15], [({15}, {0, 15})])]
)
def test_training_snrs(tiny_corpus, train_snr, expected):
    detector, log = spy(tiny_corpus)
    mixsnr.evaluate(tiny_corpus, detector, train_snr=train_snr)
    assert [tuple({e.snr_db for e in side} for side in model) for model in log] == expected


@pytest.mark.parametrize("protocol", ["k-fold", "leave-one-group-out"])
def test_cross_validation_never_puts_a_source_on_both_sides(tiny_corpus, protocol):
    detector, log = spy(tiny_corpus)
    results = mixsnr.evaluate(tiny_corpus, detector, protocol=protocol)
    assert len(log) >= 3
    assert sorted(e.mixture for _, heard in log for e in heard) == sorted(
        e.mixture for e in tiny_corpus
    )
    for learnt, heard in log:
        assert len(learnt) + len(heard) == len(tiny_corpus)
        assert not groups(tiny_corpus, learnt) & groups(tiny_corpus, heard)
    assert not results.table["leaky"].any()


def test_k_fold_takes_one_split_for_each_fold_and_refuses_scenes_that_are_all_tied(clips, refused):
    parts = {"events": "reuse = true", "scenes": "count = 8\nduration_s = 12"}
    tied = mixsnr.build(write_recipe(clips, **parts), clips / "tied")
    assert "the recipe instead" in refused(
        "eval", tied.path, "-d", "energy", "--protocol", "k-fold"
    )
    top = "splits = { a = 0.25, b = 0.25, c = 0.25, d = 0.25 }"
    corpus = mixsnr.build(write_recipe(clips, top=top, **parts), clips / "folds")
    detector, log = spy(corpus)
    mixsnr.evaluate(corpus, detector, protocol="k-fold", folds=4)
    assert sorted("".join({e.split for e in heard}) for _, heard in log) == ["a", "b", "c", "d"]


def test_blocks_tile_each_mixture_and_are_marked_leaky(tiny_corpus):
    detector, log = spy(tiny_corpus)
    results = mixsnr.evaluate(tiny_corpus, detector, protocol="blocks", split="validation")
    first = next(e for e in tiny_corpus if e.split == "validation")
    assert np.array_equal(np.concatenate([heard[0] for _, heard in log]), first.audio)
    for learnt, heard in log:
        pieces = [e for e in learnt if e.mixture == first.mixture]
        assert sum(e.samples for e in pieces) + len(heard[0]) == first.samples
        assert not any(np.array_equal(e.audio, heard[0]) for e in pieces)
    second = log[0][0][0]
    assert second.targets.tolist() == first.targets[79 : 79 + len(second.targets)].tolist()
    assert sum(counts(results)[0]) == 2 * 399
    assert results.table["leaky"].all()


def test_a_threshold_is_tuned_on_validation_and_never_on_test(tiny_corpus):
    def answer(example):  # the best threshold is 0.2 on validation, and 0.7 on test
        return {"validation": 0.1, "test": 0.6}[example.split] + 0.2 * example.targets

    table = mixsnr.evaluate(tiny_corpus, oracle(tiny_corpus, answer), threshold="tune").table
    assert table["threshold"].tolist() == pytest.approx([0.2, 0.2])
    assert table["spe"].tolist() == [0, 0]
    with pytest.raises(mixsnr.InputError, match="not being scored"):
        mixsnr.evaluate(tiny_corpus, "energy", threshold="tune", split="validation")


@pytest.mark.parametrize("protocol", ["k-fold", "blocks"])
def test_tuning_under_cross_validation_scores_every_frame(tiny_corpus, protocol):
    detect = oracle(tiny_corpus, lambda e: 3 + e.targets)
    table = mixsnr.evaluate(tiny_corpus, detect, threshold="tune", protocol=protocol).table
    assert table[["mcc", "threshold"]].values.tolist() == [[1, 3.5]] * 2
    assert table["tp"][0] == tiny_corpus.frames["target"].sum()


def test_scoring_the_training_split_is_marked_leaky(tiny_corpus):
    results = mixsnr.evaluate(tiny_corpus, [spy(tiny_corpus)[0], "energy"], split="train")
    assert results.pooled["leaky"].tolist() == [1, 0]


def clock(audio, sample_rate):
    """Features that say only which mixture and when: nothing to learn, but everything to leak."""
    return np.column_stack([np.full(399, 1e6 * audio[0] + 1e7 * audio[99]), np.arange(399)])


def test_random_frames_leaks_and_says_so_everywhere(tiny_corpus, tmp_path):
    detector = mixsnr.FrameClassifier(clock, KNeighborsClassifier(1))
    honest = mixsnr.evaluate(tiny_corpus, detector)
    leaky = mixsnr.evaluate(tiny_corpus, detector, protocol="random-frames")
    assert honest.pooled["mcc"][0] < 0.15 < 0.8 < leaky.pooled["mcc"][0] < 1
    assert sum(counts(leaky)[0]) == round(0.3 * 20 * 399)
    leaky.save(tmp_path, markdown=True, latex=True)
    of_detector = [path for path in tmp_path.glob("*.csv") if path.name != "controls.csv"]
    assert all(row["leaky"] == "1" for path in of_detector for row in rows(path))
    assert all("LEAKY" in text for text in (str(leaky), leaky.to_markdown(), leaky.to_latex()))
    assert "LEAKY" not in str(honest)
    with pytest.raises(mixsnr.InputError, match="per-frame features"):
        mixsnr.evaluate(tiny_corpus, "energy", protocol="random-frames")


@pytest.mark.parametrize("protocol", ["disjoint", "k-fold", "random-frames"])
def test_features_are_computed_once_per_mixture(tiny_corpus, protocol):
    calls = Counter()

    def level(audio, sample_rate):
        calls[audio.tobytes()] += 1
        return np.log(audio.reshape(-1, 400).var(axis=1))

    detectors = [
        mixsnr.FrameClassifier(level, LogisticRegression(), length_s=0.025) for _ in range(2)
    ]
    mixsnr.evaluate(tiny_corpus, detectors, protocol=protocol)
    assert set(calls.values()) == {1}


def test_train_on_a_built_corpus_and_test_on_an_imported_one(tiny_corpus, tmp_path, cli, refused):
    for index, example in enumerate(
        [e for e in tiny_corpus if e.split == "test" and e.snr_db == 15]
    ):
        path = write(tmp_path / f"in/{index}.wav", example.audio, 16000)
        path.with_suffix(".txt").write_text(
            "".join(f"{a}\t{b}\n" for a, b, _ in example.target_events), encoding="utf-8"
        )
    cli(
        "import",
        tmp_path / "in",
        "-o",
        tmp_path / "real",
        "--label",
        "cough",
        "--sample-rate",
        22050,
    )
    assert "--train-on" in refused("eval", tmp_path / "real", "-d", "mfcc-knn")
    saved = tmp_path / "model.npz"
    first = cli(
        "eval",
        tmp_path / "real",
        "-d",
        "mfcc-knn",
        "--train-on",
        tiny_corpus.path,
        "-o",
        tmp_path / "a",
        "--save-detector",
        saved,
    )
    assert "synthetic" in first.out
    cli("eval", tmp_path / "real", "-d", saved, "-o", tmp_path / "b")
    direct, loaded = (mixsnr.open_results(tmp_path / name) for name in "ab")
    assert counts(direct) == counts(loaded)
    assert direct.table["mcc"][0] > 0.3
    assert mixsnr.evaluate(tiny_corpus, saved, split="train").pooled["leaky"][0] == 1


def test_a_leak_between_corpora_goes_by_the_audio_and_not_by_file_names(clips, cli):
    for seed, name in enumerate("ab"):
        write(clips / name / "take.wav", noise(3, seed)).with_suffix(".txt").write_text(
            "1\t2\tcough", encoding="utf-8"
        )
        cli("import", clips / name, "-o", clips / f"corpus_{name}")
    (clips / "e.csv").write_text(
        "path,label,group,onset_s,offset_s\na/take.wav,cough,someone,1,2", encoding="utf-8"
    )
    built = mixsnr.build(
        write_recipe(clips, events='source = "e.csv"', scenes='events = ["cough"]'), clips / "built"
    )

    def leaky(train, test):
        return mixsnr.evaluate(clips / test, spy(built)[0], train_on=clips / train).pooled["leaky"][
            0
        ]

    assert not leaky("corpus_a", "corpus_b") and not leaky("built", "corpus_b")
    assert leaky("built", "corpus_a") and leaky("corpus_a", "built")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_loading_a_detector_runs_no_code_from_it(tiny_corpus, tmp_path, refused):
    def header(**values):
        document = {"format_version": 1, "detector": "mfcc-knn", "options": {}, **values}
        return {"mixsnr.json": packed(document)}

    sprung, path = tmp_path / "sprung", tmp_path / "model.npz"
    (tmp_path / "code.py").write_text(f"open({str(sprung)!r}, 'w')", encoding="utf-8")
    for save, words in [
        (lambda: path.write_bytes(pickle.dumps(Trap(sprung))), "not a detector"),
        (lambda: np.savez(path, state=np.array([Trap(sprung)]), **header()), "not a detector"),
        (lambda: np.savez(path, **header(detector=f"{tmp_path / 'code.py'}:x")), "not installed"),
        (lambda: np.savez(path, **header(format_version=99)), "newer"),
    ]:
        save()
        assert words in refused("eval", tiny_corpus.path, "-d", path)
        assert not sprung.exists()


def test_a_saved_detector_from_python(tiny_corpus, tmp_path):
    detector = mixsnr.load_detector("mfcc-knn")
    detector.fit(tiny_corpus[:4])
    mixsnr.save_detector(detector, tmp_path / "m.npz")
    audio = noise(1, 0).astype(np.float32)
    assert np.array_equal(
        mixsnr.load_detector(tmp_path / "m.npz").detect(audio, 8000).values,
        detector.detect(audio, 8000).values,
    )
    with pytest.raises(mixsnr.InputError, match="already exists"):
        mixsnr.save_detector(detector, tmp_path / "m.npz")
