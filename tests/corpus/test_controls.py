"""The controls equal slow loops, and are a caveat just where a shortcut was planted."""

import math
import tomllib
from collections import Counter

import numpy as np
import pytest
from support import (
    RATE,
    ROOT,
    caveats,
    dull_noise,
    label_mask,
    make_recordings,
    manifest,
    noise,
    recordings_recipe,
    rows,
    slow_frames,
    slow_majority,
    write,
)

import mixsnr

LABELS = ("cough", "speech", "knock")
DRAWN = {"count": 24, "duration_s": 5}
SCRIPT = ["speech", {"label": "cough", "count": [1, 2]}, "knock"]


def library(folder, *, differ_in="origin", tied=True, labels=LABELS):
    """Every other clip is from the clinic or, if `tied`, all the coughs and nothing else."""
    lines = ["path,label" + (",origin" if differ_in == "origin" else "")]
    for label in labels:
        for index in range(12):
            is_clinic = label == "cough" if tied else index % 2
            rate = 16000 if is_clinic and differ_in == "rate" else RATE
            name = f"{label}{index}.{'flac' if is_clinic and differ_in == 'codec' else 'wav'}"
            write(folder / name, dull_noise(0.25 + 0.03 * index, len(lines), rate=rate), rate)
            origin = ",clinic" if is_clinic else ",web"
            lines.append(f"{name},{label}" + (origin if differ_in == "origin" else ""))
    (folder / "events.csv").write_text("\n".join(lines), encoding="utf-8")
    for index in range(4):
        write(folder / f"backgrounds/hum/{index}.wav", noise(2, 900 + index))
    return folder


def recipe(folder, *scenes, **top):
    return {
        "sample_rate": RATE,
        "snr_db": 10,
        "events": {"source": folder / "events.csv", "reuse": True},
        "backgrounds": {"source": folder / "backgrounds", "reuse": True},
        "splits": {"train": 0.5, "test": 0.5},
        "scenes": list(scenes),
        **top,
    }


def shortcuts(source, folder, recwarn, **options):
    """What `build` warns of, and what stands under the table of `eval`."""
    recwarn.clear()
    mixsnr.build(source, folder / "corpus", force=True)
    of_build = [str(w.message) for w in recwarn if issubclass(w.category, mixsnr.Caveat)]
    of_eval = caveats(mixsnr.evaluate(source, "energy", **options))
    return [[text for text in texts if "could score" in text] for texts in (of_build, of_eval)]


@pytest.mark.parametrize(
    ("differ_in", "named"),
    [("origin", "clinic"), ("rate", "16000 Hz PCM"), ("codec", "8000 Hz FLAC")],
)
def test_an_origin_that_gives_only_targets_is_flagged(tmp_path, recwarn, differ_in, named):
    source = recipe(library(tmp_path, differ_in=differ_in), DRAWN)
    for (said,) in shortcuts(source, tmp_path, recwarn):
        assert f"(cough from {named}, but others from " in said and "same origins" in said
    library(tmp_path, differ_in=differ_in, tied=False)
    assert shortcuts(source, tmp_path, recwarn) == [[], []]


def test_a_clip_that_is_used_again_does_not_vouch_for_its_own_origin(tmp_path):
    header, *lines = (library(tmp_path) / "events.csv").read_text().splitlines()
    own_origins = [f"{line}{number}" for number, line in enumerate(lines)]
    (tmp_path / "events.csv").write_text("\n".join([header, *own_origins]))
    controls = mixsnr.evaluate(recipe(tmp_path, DRAWN), "energy").controls
    assert controls.set_index("control")["mcc"]["origin"] == 0


def test_a_fixed_order_is_flagged_with_the_scenes_that_have_it(tmp_path, recwarn):
    folder, scenes = library(tmp_path, tied=False), {"name": "ward", "count": 30, "events": SCRIPT}
    quiet = {"name": "quiet", "count": 4, "events": [], "duration_s": 20}
    for (said,) in shortcuts(recipe(folder, scenes, quiet), folder, recwarn):
        assert "same time in each scene (as in 'ward')" in said and "shuffle = true" in said
    assert shortcuts(recipe(folder, scenes | {"shuffle": True}, quiet), folder, recwarn) == [[], []]


def test_a_target_that_always_ends_scenes_of_any_length_is_flagged(tmp_path, recwarn):
    scenes = {"count": 30, "events": [{"label": "speech", "count": [1, 12]}, "cough"]}
    for (said,) in shortcuts(recipe(library(tmp_path, tied=False), scenes), tmp_path, recwarn):
        assert "same time in each scene" in said


def test_a_target_without_other_events_is_flagged(tmp_path, recwarn):
    source = recipe(library(tmp_path, tied=False, labels=["cough"]), DRAWN)
    for (said,) in shortcuts(source, tmp_path, recwarn):
        assert "no other events to tell cough from" in said


def test_recordings_are_flagged_for_time_and_not_for_sounds_that_nobody_labelled(tmp_path, recwarn):
    rng = np.random.default_rng(0)
    make_recordings(tmp_path)
    source = recordings_recipe(tmp_path, recordings={"source": tmp_path / "cuts"}, snr_db=6)
    for spread_s in (0, 3):
        for index in range(24):
            path = write(tmp_path / f"cuts/p{index}/a.wav", noise(4, index))
            onset_s = 0.3 + spread_s * rng.random()
            path.with_suffix(".txt").write_text(f"{onset_s}\t{onset_s + 0.4}\tcough\n")
        for said in shortcuts(source, tmp_path, recwarn):
            assert ["time in each recording" in text for text in said] == [True] * (not spread_s)
    assert "one fact: time 0." in mixsnr.evaluate(source, "energy").to_text(verbose=True).replace(
        "-", ""
    )


def test_each_class_has_its_own_controls_and_seeds_say_a_caveat_once(tmp_path):
    source = recipe(library(tmp_path), DRAWN)
    results = mixsnr.evaluate(source, "energy", per_class=True, seeds=[1, 2])
    origin = results.controls.query("control == 'origin'").groupby("label")["mcc"].min()
    assert origin["cough"] == 1 and origin["speech"] < 0.7
    (said,) = (text for text in caveats(results) if "could score" in text)
    assert "(cough from clinic, but others from web)" in said
    assert "as means over classes and seeds" in results.to_text(verbose=True)


def slow_mcc(said, truth):
    counts = Counter(zip(said, truth, strict=True))
    tp, fp, tn, fn = (counts[pair] for pair in ((1, 1), (1, 0), (0, 0), (0, 1)))
    margins = (tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)
    return (tp * tn - fp * fn) / math.sqrt(margins) if margins else 0


def slow_controls(corpus, target, split, frames_s):
    origins = {row["source"]: row["origin"] for row in manifest(corpus, "sources")}
    scenes = list({row["scene"]: row for row in manifest(corpus, "mixtures")}.values())
    fold_of = {row["scene"]: index % 10 for index, row in enumerate(scenes)}
    events = manifest(corpus, "events")

    def frames_of(scene, chosen):
        own = [event for event in chosen if event["scene"] == scene["scene"]]
        samples = int(scene["samples"])
        return slow_majority(label_mask(own, samples), slow_frames(samples, RATE, *frames_s))

    def tells(event):
        samples = Counter()
        for other in events:
            is_apart = fold_of[other["scene"]] != fold_of[event["scene"]]
            is_alike = origins[other["source"]] == origins[event["source"]]
            if is_apart and is_alike and other["source"] != event["source"]:
                length = int(other["offset_sample"]) - int(other["onset_sample"])
                samples[other["label"] in target] += length
        return samples[True] > samples[False]

    targets = [event for event in events if event["label"] in target]
    truths = {scene["scene"]: frames_of(scene, targets) for scene in scenes}

    def by_time(name, step):
        others = [t[::step] for n, t in truths.items() if fold_of[n] != fold_of[name] and any(t)]
        mean = sum(map(sum, others)) / sum(map(len, others))
        places = [[t[k] for t in others if k < len(t)] for k in range(len(truths[name]))]
        return [sum(place) > mean * len(place) for place in places][::step]

    scored, telling = (
        [s for s in scenes if split in ("all", s["split"])],
        list(filter(tells, events)),
    )
    truth = [frame for scene in scored for frame in truths[scene["scene"]]]
    return {
        "any_event": slow_mcc([f for s in scored for f in frames_of(s, events)], truth),
        "origin": slow_mcc([f for s in scored for f in frames_of(s, telling)], truth),
        "time": max(
            slow_mcc([f for s in scored for f in by_time(s["scene"], step)], truth)
            for step in (1, -1)
        ),
    }


@pytest.mark.parametrize(
    ("frames_s", "target"),
    [((0.05, 0.025), ["cough"]), ((0.4, 0.05), ["cough", "knock"]), ((0.02, 0.07), ["speech"])],
)
def test_each_control_equals_a_slow_loop(tmp_path, cli, frames_s, target):
    header, *lines = (library(tmp_path) / "events.csv").read_text().splitlines()
    # Of each label's clips, a third share an origin with the others', and one is alone in its own.
    origins = [("web", n // 12, n // 12)[n % 3] if n % 12 else f"only{n}" for n in range(36)]
    lines = [f"{line.rpartition(',')[0]},{o}" for line, o in zip(lines, origins, strict=True)]
    (tmp_path / "events.csv").write_text("\n".join([header, *lines]))
    source = recipe(
        tmp_path,
        {"name": "drawn", "count": 8, "duration_s": [1, 4], "overlap": 0.4},
        {"name": "fixed", "count": 6, "events": SCRIPT},
        {"name": "quiet", "count": 2, "events": [], "duration_s": 5},
        frames=dict(zip(("length_s", "hop_s"), frames_s, strict=True)),
        gap_s=[0, 0.2],
        target=target,
    )
    corpus = mixsnr.build(source, tmp_path / "c").path
    for split in ("test", "all"):
        assert cli("eval", corpus, "-d", "energy", "--split", split, "-o", tmp_path / split).out
        found = {
            row["control"]: float(row["mcc"]) for row in rows(tmp_path / split / "controls.csv")
        }
        slow = slow_controls(corpus, target, split, frames_s)
        assert found == pytest.approx(slow, abs=1e-9) and 0 not in slow.values()
    line = "any event {any_event:.2f}, origin {origin:.2f}, time {time:.2f}.".format(**slow)
    assert line in cli("eval", corpus, "-d", "energy", "--split", "all", "-v").out


def test_the_controls_count_just_the_frames_that_detectors_are_scored_on(tmp_path, cli):
    write(tmp_path / "in/a.wav", noise(4, 0))
    table = "onset,offset,cough,speech\n0.5,1,POS,NEG\n2,3,UNK,POS\n3.2,3.6,NEG,POS\n"
    (tmp_path / "in/a.csv").write_text(table)
    printed = cli("import", tmp_path / "in", "-o", tmp_path / "c", "--label", "cough", "-v").out
    corpus = mixsnr.open_corpus(tmp_path / "c")
    for edges_s in (0.1, 0):
        detectors = {"any": lambda audio, rate: [(0.5, 1), (2, 3), (3.2, 3.6)]}
        results = mixsnr.evaluate(corpus, detectors, ignore_edges=edges_s)
        assert results.controls["mcc"][0] == pytest.approx(results.pooled["mcc"][0])
    assert f"any event {results.pooled['mcc'][0]:.2f}." in printed


def test_the_jogger_in_a_fixed_order_is_flagged_in_a_dry_run(tmp_path, cli):
    text = (ROOT / "recipes/jogger.toml").read_text(encoding="utf-8")
    assert tomllib.loads(text)["scenes"][0]["shuffle"]
    (tmp_path / "r.toml").write_text(text.replace("shuffle = true", ""), encoding="utf-8")
    result = cli("build", tmp_path / "r.toml", "--dry-run", "-v")
    assert "time 0.41." in result.out and "(as in 'jogger')" in result.err
