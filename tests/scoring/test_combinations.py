"""Random combinations of options, by every route, against a slow obvious loop."""

import random
from collections import Counter

import numpy as np
import pytest
import slow_counting as slow
from support import RATE, noise, notes_of, rows, slow_frames, slow_majority, write, write_recipe

import mixsnr
from mixsnr import import_recordings

LABELS = ("cough", "knock", "speech")
SCENES = """count = 9
events = ["cough", "speech", "cough", "knock", "cough", "knock"]
overlap = 0.5
[conditions.dry]
[conditions.pocket]
lowpass_hz = 1000"""
SPLITS = "splits = { train = 0.34, validation = 0.33, test = 0.33 }"


@pytest.fixture(scope="module")
def corpora(tmp_path_factory):
    """Two built ones with other clips, frames and targets, and an imported one with a duplicate."""
    made = {}
    for number, (name, top) in enumerate(
        [("built", "frames = { length_s = 0.1, hop_s = 0.05 }"), ("other", 'target = "speech"')]
    ):
        folder = tmp_path_factory.mktemp(name)
        for index in range(12):
            for kind, label in enumerate((*LABELS, "hum")):
                home = "backgrounds" if label == "hum" else "events"
                audio = noise(0.4 + 0.03 * index, [number, index, kind])
                write(folder / f"{home}/{label}/{label}{index}.wav", audio)
        recipe = write_recipe(
            folder,
            top=f"{top}\n{SPLITS}",
            events="reuse = true",
            backgrounds="reuse = true",
            scenes=SCENES,
        )
        made[name] = mixsnr.build(recipe, folder / name)
    folder, rng = tmp_path_factory.mktemp("recordings"), random.Random(0)
    for index in range(4):
        events = [(2 * k + rng.choice([0, 0.3]), 2 * k + 1, LABELS[k % 3]) for k in range(4)]
        events += [events[index], (0.6, 1.5, "cough"), (3, 3.5, "knock")]
        path = write(folder / f"r{index}.wav", noise(8, [9, index]))
        lines = "".join(f"{a}\t{b}\t{label}\n" for a, b, label in events)
        path.with_suffix(".txt").write_text(lines, encoding="utf-8")
    made["imported"] = import_recordings(folder, folder / "corpus")
    return made


@pytest.fixture(scope="module")
def recognise(corpora):
    """The example that some audio is, with or without its DC offset."""
    examples = [example for corpus in corpora.values() for example in corpus]
    marks = np.array([np.diff(example.audio[:16000:40]) for example in examples])
    return lambda audio: examples[np.abs(marks - np.diff(audio[:16000:40])).sum(axis=1).argmin()]


def draw_options(rng, corpora, *, learns):
    """The scored corpus, and options that go together."""
    name = rng.choice(["built", "built", "imported"])
    options = {
        "threshold": rng.choice([None, 0.35, "tune"]),
        "fill_misses": rng.choice([None, None, True]),
        "drop_hits": rng.choice([None, None, True]),
        "target": rng.choice([[], ["knock"], ["cough", "speech"]]),
        "per_class": rng.random() < 0.4,
        "ignore_edges": rng.choice([0, 0, 0.11]),
        "merge_events": rng.random() < 0.4,
    }
    if learns or options["threshold"] == "tune":
        ways = [{"train_on": corpora["other"]}, {"protocol": "k-fold", "folds": 3}]
        options |= rng.choice([*ways, {}] if name == "built" else ways)
        if name == "built" or "train_on" in options:
            options["train_snr"] = rng.choice([None, [15], "matched" if name == "built" else None])
            options["train_condition"] = rng.choice([[], ["pocket"]])
    return corpora[name], options


def classes_under(options):
    if options["per_class"]:
        return [(label,) for label in options["target"] or LABELS]
    return [tuple(options["target"]) or ("cough",)]


def frames_of(example):
    length_s = 0.1 if len(example.targets) < example.samples / RATE / 0.03 else 0.05
    return slow_frames(example.samples, RATE, length_s, length_s / 2), round(length_s / 2 * RATE)


def true_events(example, labels):
    return [(round(a * RATE), round(b * RATE)) for a, b, label in example.events if label in labels]


def flawed_events(example, seed):
    """(onset, offset, label, score), in samples: some missed, some off, some twice, some false."""
    rng, events = random.Random(f"{seed} {example.mixture}"), []
    for label in LABELS:
        start = rng.randrange(example.samples - RATE)
        for onset, offset in [*true_events(example, [label]), (start, start + RATE // 3)]:
            for _ in range(rng.choice([0, 1, 1, 2])):
                shift = rng.choice([0, 0, 400, 2000])
                span = min(onset + shift, offset - 200), min(offset + shift, example.samples)
                events.append((*span, label, rng.choice([0.2, 0.4, 0.7, 0.9])))
    return events


def frame_scores(example, seed):
    """The same answer as (frames, classes), with lone frames for post-processing to change."""
    edges, _ = frames_of(example)
    values = np.random.default_rng(seed).choice([0.1, 0.8], (len(edges), 3), p=[0.97, 0.03])
    for onset, offset, label, score in flawed_events(example, seed):
        inside = slow_majority(slow.mask_of([(onset, offset)], example.samples), edges)
        column = values[:, LABELS.index(label)]
        column[inside] = np.where(column[inside] == 0.8, 0.1, score)
    return values


def answer(example, seed, as_frames):
    if as_frames:
        hop_s = frames_of(example)[1] / RATE
        return mixsnr.Scores(frame_scores(example, seed), hop_s, 2 * hop_s, labels=LABELS)
    return [(a / RATE, b / RATE, *rest) for a, b, *rest in flawed_events(example, seed)]


def slow_counts(example, labels, threshold, options, seed, as_frames):
    edges, hop = frames_of(example)
    true, samples = true_events(example, labels), example.samples
    if as_frames:
        best = frame_scores(example, seed)[:, [LABELS.index(name) for name in labels]].max(axis=1)
        events, detected = None, (best >= threshold).tolist()
    else:
        listed = flawed_events(example, seed)
        events = [(a, b) for a, b, name, score in listed if name in labels and score >= threshold]
        detected = slow_majority(slow.mask_of(events, samples), edges)
    steps = {name: options[name] for name in ("fill_misses", "drop_hits")}
    detected = slow.post_processed(detected, **steps)
    if events is None or any(steps.values()):
        events = slow.runs_as_events(detected, edges, hop)
    truth = slow_majority(slow.mask_of(true, samples), edges)
    ignored = slow.near_an_edge(true, edges, options["ignore_edges"] * RATE)
    counts = slow.count_frames(truth, detected, ignored)
    merge = options["merge_events"]
    counts.update(slow.count_events(true, events, samples=samples, rate=RATE, merge=merge))
    return counts


def added(parts):
    total = Counter()
    for counts in parts:
        total.update(counts)
    return total


def write_answers(folder, examples, seed, as_frames):
    folder.mkdir()
    for example in examples:
        given = answer(example, seed, as_frames)
        if as_frames:
            lines = ["onset,offset," + ",".join(LABELS)]
            for k, values in enumerate(given.values):
                times_s = round((k + 0.5) * given.hop_s, 6), round((k + 1.5) * given.hop_s, 6)
                lines.append(",".join(map(str, (*times_s, *values))))
        else:
            lines = ["onset,offset,label,score", *(",".join(map(str, event)) for event in given)]
        (folder / f"{example.mixture}.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder


@pytest.mark.parametrize("seed", range(24))
def test_eval_counts_as_a_slow_loop_does(corpora, recognise, tmp_path, seed):
    rng = random.Random(seed)
    corpus, options = draw_options(rng, corpora, learns=False)
    as_frames = rng.random() < 0.4
    # Files hold the scored corpus's mixtures only, so they cannot be tuned on another.
    files = [] if "train_on" in options else write_answers(tmp_path / "p", corpus, seed, as_frames)
    results = mixsnr.evaluate(
        corpus, lambda a, r: answer(recognise(a), seed, as_frames), predictions=files, **options
    )
    assert results.table["detector"].nunique() == (2 if files else 1)

    by_name = {example.mixture: example for example in corpus}
    for detector in results.info["detectors"]:
        mccs = []
        for labels in classes_under(options):
            of_class = f"detector == '{detector['name']}'"
            of_class += f" and label == '{labels[0]}'" if options["per_class"] else ""
            thresholds = detector["thresholds"]
            thresholds = np.unique(thresholds[labels[0]] if options["per_class"] else thresholds)
            if options["threshold"] is None and not as_frames:  # a list of events counts whole
                thresholds = [0]
            elif options["threshold"] != "tune":
                assert thresholds.tolist() == [options["threshold"] or 0.5]
            counted = []
            for row in results.mixtures.query(of_class).to_dict("records"):
                example = by_name[row["mixture"]]
                tried = [
                    slow_counts(example, labels, t, options, seed, as_frames) for t in thresholds
                ]
                cells = ("tp", "fp", "tn", "fn")
                fitting = [c for c in tried if all(c[name] == row[name] for name in cells)]
                assert fitting, (row, options)
                counted.append(fitting[0])
            total, pooled = added(counted), results.pooled.query(of_class).iloc[0]
            expected = {name: total[name] for name in ("ignored", "ignored_targets")}
            expected["mcc"] = slow.mcc(total)
            if len(thresholds) == 1:
                expected |= slow.event_figures(total)
            assert pooled[list(expected)].to_dict() == pytest.approx(expected), options
            mccs.append(expected["mcc"])
        overall = results.pooled.query(f"detector == '{detector['name']}'").iloc[-1]
        assert overall["mcc"] == pytest.approx(np.mean(mccs))


@pytest.mark.parametrize("seed", range(8))
def test_score_counts_as_the_same_loop_does(corpora, cli, tmp_path, seed):
    rng = random.Random(seed)
    examples = list(corpora[rng.choice(["built", "imported"])])[::3]
    as_frames, threshold, merge = seed % 4 == 3, rng.choice([None, 0.35]), rng.random() < 0.5
    true = [f"{e.mixture},{a},{b},{label}" for e in examples for a, b, label in e.events]
    lengths = [f"{e.mixture},{e.samples / RATE}" for e in examples]
    for name, lines in (
        ("true.csv", ["filename,onset,offset,label", *true]),
        ("lengths.csv", ["filename,duration", *lengths]),
    ):
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
    command = [
        "score",
        tmp_path / "true.csv",
        write_answers(tmp_path / "p", examples, seed, as_frames),
    ]
    command += ["--durations", tmp_path / "lengths.csv", "-o", tmp_path / "out"]
    command += ["--merge-events"] if merge else []
    command += ["--threshold", threshold] if threshold else []
    assert cli(*command).status == 0

    options = {"fill_misses": False, "drop_hits": False, "ignore_edges": 0, "merge_events": merge}
    least = threshold or (0.5 if as_frames else 0)
    table = {row["label"]: row for row in rows(tmp_path / "out/results.csv")}
    totals = {
        label: added(slow_counts(e, [label], least, options, seed, as_frames) for e in examples)
        for label in LABELS
    }
    for label, total in (totals | {"all": added(totals.values())}).items():
        expected = slow.event_figures(total)
        assert {name: float(table[label][name]) for name in expected} == pytest.approx(expected)
    f1s = [slow.event_figures(total)["event_f1"] for total in totals.values()]
    assert float(table["macro"]["event_f1"]) == pytest.approx(np.mean(f1s))


def perfect_class(recognise, levels):
    class Perfect:
        """Each class scores its own level where it is absent, and 0.6 more where it sounds."""

        def fit(self, examples):
            pass

        def detect(self, audio, sample_rate):
            example = recognise(audio)
            hop_s = frames_of(example)[1] / RATE
            values = 0.6 * example.class_targets + levels
            return mixsnr.Scores(values, hop_s, 2 * hop_s, labels=example.labels)

        def get_state(self):
            return {}

        def set_state(self, state):
            pass

    return Perfect


def assert_perfect(results):
    for table in (results.table, results.pooled):
        assert table[["sen", "spe", "mcc"]].to_numpy() == pytest.approx(1), results.info["protocol"]
    assert not results.pooled["leaky"].any() and "unknown" not in str(results)


@pytest.mark.parametrize("seed", range(24))
def test_a_perfect_detector_scores_1_also_when_saved_and_loaded(corpora, recognise, tmp_path, seed):
    rng = random.Random(seed)
    corpus, options = draw_options(rng, corpora, learns=True)
    # Only tuning can find thresholds for these levels. Knocks are never scored with another class.
    levels = [2, 7, 2] if options["threshold"] == "tune" else [0, 0, 0]
    kind = perfect_class(recognise, np.array(levels))
    for example in corpus:  # post-processing would otherwise be right to change something
        for labels in classes_under(options):
            truth = example.class_targets[:, [LABELS.index(n) for n in labels]].any(axis=1).tolist()
            if slow.post_processed(truth, fill_misses=True, drop_hits=True) != truth:
                options |= {"fill_misses": None, "drop_hits": None}
    assert_perfect(mixsnr.evaluate(corpus, kind, **options))

    # One model can be saved. Its other classes are then tuned one after the other.
    if options.pop("protocol", None):
        options |= {"folds": None, "train_on": corpora["other"]}
    options |= {"train_snr": None} if options.get("train_snr") == "matched" else {}
    classes, detector = classes_under(options), kind()
    for labels in classes:
        one = options | {
            "per_class": False,
            "target": labels if options["target"] or classes[1:] else [],
        }
        if labels != classes[0] and options["threshold"] != "tune":
            one |= {"train_on": None, "train_condition": []}
        assert_perfect(mixsnr.evaluate(corpus, detector, **one))
        mixsnr.save_detector(detector, tmp_path / "m.npz", force=True)
        detector = mixsnr.load_detector(tmp_path / "m.npz", code=kind)
    same = {name: options[name] for name in ("target", "per_class", "ignore_edges")}
    assert_perfect(mixsnr.evaluate(corpus, detector, **same))

    example = corpus[-1]
    edges, hop = frames_of(example)
    for (label,) in (labels for labels in classes if len(labels) == 1):
        events = mixsnr.detect(example.audio, detector, sample_rate=RATE, target=label)
        truth = slow_majority(slow.mask_of(true_events(example, [label]), example.samples), edges)
        expected = np.array(slow.runs_as_events(truth, edges, hop)) / RATE
        assert events[["onset", "offset"]].to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize("merge", [False, True])
def test_true_events_given_back_score_1_though_they_overlap(corpora, recognise, merge):
    for corpus in corpora.values():
        results = mixsnr.evaluate(
            corpus, lambda a, r: recognise(a).events, per_class=True, merge_events=merge
        )
        figures = results.pooled[["mcc", "event_f1", "intersection_f1", "count_error"]]
        assert figures.to_numpy() == pytest.approx(np.tile([1, 1, 1, 0], (4, 1)))
        assert any("overlap" in note for note in notes_of(results)) != merge
