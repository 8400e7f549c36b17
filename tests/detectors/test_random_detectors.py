"""Random detectors get the same counts directly, through files, through `detect`, and blind."""

import random
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
from support import RATE, SECRET_SEED, make_clips

import mixsnr

OF_EVENTS = ["event_tp", "event_fp", "event_fn", "true_events", "detected_events", "false_alarms"]
COUNTS = ["tp", "fp", "tn", "fn", *OF_EVENTS]
BENCHMARKS = {
    "usual": {},
    "long frames": {"frames": {"length_s": 0.08, "hop_s": 0.02}},
    "two targets": {"target": ["cough", "speech"], "frames": {"length_s": 0.04, "hop_s": 0.04}},
}


@pytest.fixture(scope="module", params=BENCHMARKS)
def benchmark(request, tmp_path_factory):
    folder = make_clips(tmp_path_factory.mktemp("routes"))
    recipe = BENCHMARKS[request.param] | {
        "seed": SECRET_SEED,
        "sample_rate": RATE,
        "snr_db": [0, 12],
        "events": {"source": folder / "events", "reuse": True},
        "backgrounds": {"source": folder / "backgrounds", "reuse": True},
        "splits": {"train": 0.5, "test": 0.5},
        "scenes": [{"count": 6, "events": ["cough", "speech", "cough"], "shuffle": True}],
    }
    corpus = mixsnr.build(recipe, folder / "corpus")
    mixsnr.export(corpus, "challenge", folder / "challenge")
    test = corpus.split("test")
    rows = [f"{e.mixture}.wav,{a},{b},{label}\n" for e in test for a, b, label in e.events]
    (folder / "true.csv").write_text("filename,onset,offset,label\n" + "".join(rows), "utf-8")
    return SimpleNamespace(
        recipe=recipe,
        corpus=corpus,
        folder=folder,
        files=[corpus.path / path for path in test.mixtures["path"]],
        target="+".join(corpus[0].target_labels),
    )


def draw_detector(rng, target):
    """Its answer is random, but the same for the same audio."""
    kind, salt = rng.choice(["frames", "frames", "classes", "events"]), rng.randrange(1000)
    hop_s, smoothing = rng.choice([0.01, 0.025, 0.064]), rng.choice([1, 1, 4])
    label, is_scored = rng.choice(["", target]), rng.random() < 0.6

    def detect(audio, sample_rate):
        own = np.random.default_rng([salt, zlib.crc32(audio.tobytes())])
        duration_s = len(audio) / sample_rate
        if (
            kind == "events"
        ):  # some overlap, some are shorter than a frame, and some files have none
            onsets_s = own.uniform(0, duration_s - 0.5, own.integers(6)).round(3)
            events = [(t, round(t + own.uniform(0.01, 0.5), 3), label) for t in onsets_s]
            return [(*event, own.random()) if is_scored else event for event in events]
        values = own.random((int(duration_s / hop_s) // smoothing + 1, 2)).repeat(smoothing, axis=0)
        values = values[: int(duration_s / hop_s)]
        if kind == "classes":
            return mixsnr.Scores(values, hop_s, labels=[target, "owl"])
        return mixsnr.Scores(values[:, 0], hop_s)

    return detect


def counts(results, names=COUNTS):
    return results.pooled[names].iloc[0].tolist()


@pytest.mark.parametrize("seed", range(8))
def test_every_route_gives_the_same_counts(benchmark, tmp_path, seed):
    rng, corpus = random.Random(f"{seed} {benchmark.recipe.get('frames')}"), benchmark.corpus
    detector = draw_detector(rng, benchmark.target)
    decision = {
        "threshold": rng.choice([None, None, 0.3, 0.8]),
        "fill_misses": rng.choice([None, None, True]),
        "drop_hits": rng.choice([None, None, True]),
    }
    direct = mixsnr.evaluate(corpus, detector, **decision)
    assert direct.pooled["true_events"][0] > 0
    assert counts(mixsnr.evaluate(benchmark.recipe, detector, **decision)) == counts(direct)

    found = tmp_path / "found"
    asked = decision | {"target": benchmark.target, "to": "audacity"}
    mixsnr.detect(benchmark.files, detector, output=found, **asked)
    (tracks := tmp_path / "tracks").mkdir()
    for path in found.glob("*.txt"):
        (tracks / path.name).write_bytes(path.read_bytes())
    for predictions in (found, found / "events.csv", tracks):
        assert counts(mixsnr.evaluate(corpus, predictions=predictions)) == counts(direct)
        scored = mixsnr.score(benchmark.folder / "true.csv", predictions, target=benchmark.target)
        assert counts(scored, OF_EVENTS) == counts(direct, OF_EVENTS)

    challenge, entry = benchmark.folder / "challenge", tmp_path / "entry"
    mixsnr.detect(challenge / "public/test", detector, output=entry, **asked)
    blind = mixsnr.evaluate(corpus, predictions=entry, key=challenge / "key.csv")
    baseline = mixsnr.evaluate(corpus, detector, key=challenge / "key.csv", **decision)
    assert counts(blind) == counts(baseline)
