"""Clips, recipes and slow, obvious measurements for the tests."""

import csv
import hashlib
import json
import math
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

import mixsnr

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
RATE = 8000
SECRET_SEED = 4829105736294810573
"""Nobody could guess it, so a corpus with it can be exported as a challenge."""

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the real audio in ../shared is absent"
)


def noise(duration_s, seed, *, rate=RATE, level=0.1):
    return np.random.default_rng(seed).normal(0, level, round(duration_s * rate)).clip(-0.99, 0.99)


def dull_noise(duration_s, seed, *, rate=RATE, level=0.1):
    """Nearly all of its power lies under 3 kHz, so that it survives a sample rate of 8 kHz."""
    spectrum = np.fft.rfft(audio := noise(duration_s, seed, rate=rate, level=level))
    spectrum[np.fft.rfftfreq(len(audio), 1 / rate) > 3000] *= 0.1
    return np.fft.irfft(spectrum, len(audio))


def tone(duration_s, hz, *, rate=RATE, level=0.3):
    return level * np.sin(2 * np.pi * hz * np.arange(round(duration_s * rate)) / rate)


def write(path, audio, rate=RATE, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    sf.write(path, audio, rate, **options)
    return path


def make_clips(folder, *, count=8):
    """events/cough, events/speech and backgrounds/hum, all different."""
    for index in range(count):
        write(folder / f"events/cough/c{index}.wav", noise(0.2 + 0.01 * index, index))
        write(folder / f"events/speech/s{index}.wav", noise(0.4, 100 + index, level=0.02))
        write(folder / f"backgrounds/hum/h{index}.wav", noise(3, 200 + index, level=0.05))
    return folder


def write_recipe(folder, *, top="", events="", backgrounds="", scenes=None, name="recipe.toml"):
    """A small recipe over `make_clips`. Each argument adds lines to its section, or replaces some."""

    def section(defaults, extra):
        given = {line.partition("=")[0].strip() for line in extra.splitlines()}
        return "\n".join([f"{k} = {v}" for k, v in defaults.items() if k not in given] + [extra])

    scenes = scenes or 'name = "s"\ncount = 2\nevents = ["cough", "speech"]'
    text = "\n".join(
        [
            section({"sample_rate": RATE, "snr_db": "[-6, 15]"}, top),
            "[events]",
            section({"source": '"events"'}, events),
            "[backgrounds]",
            section({"source": '"backgrounds"'}, backgrounds),
            "[[scenes]]",
            scenes,
        ]
    )
    (folder / name).write_text(text + "\n", encoding="utf-8")
    return folder / name


def make_recordings(folder, *, speakers=3, lead_s=0):
    """nights/p0/a.wav has two coughs and speech; b.wav one cough; c.wav speech alone.

    Each speaker is twice as loud as the one before, and b.wav's cough is twice as loud as a.wav's.
    Each one's recordings begin and end `lead_s` earlier and later than those of the one before.
    """
    labels = {"a": [(0.5, 0.8, "cough"), (1.2, 1.8, "speech"), (2.2, 2.4, "cough")]}
    labels |= {"b": [(1.0, 1.4, "cough")], "c": [(0.3, 0.9, "speech")]}
    for speaker in range(speakers):
        for number, (name, times) in enumerate(labels.items()):
            extra_s = speaker * lead_s
            events = [(onset_s + extra_s, offset_s + extra_s, n) for onset_s, offset_s, n in times]
            audio = noise(3 + number / 4 + 2 * extra_s, 300 + 10 * speaker + number, level=0.001)
            for onset_s, offset_s, label in events:
                gain = 2**speaker * (10 * (1 + number) if label == "cough" else 25)
                audio[round(onset_s * RATE) : round(offset_s * RATE)] *= gain
            path = write(folder / f"nights/p{speaker}/{name}.wav", audio, subtype="FLOAT")
            path.with_suffix(".txt").write_text("".join("{}\t{}\t{}\n".format(*e) for e in events))
    for index in range(6):
        write(folder / f"backgrounds/hum/h{index}.wav", noise(3, 200 + index, level=0.05))
    return folder


def recordings_recipe(folder, *, recordings=(), **top):
    """A recipe over `make_recordings`, as a dict."""
    return {
        "snr_db": [-6, 15, math.inf],
        "recordings": {"source": folder / "nights", "group_by_folder": True, **dict(recordings)},
        "backgrounds": {"source": folder / "backgrounds", "reuse": True},
        **top,
    }


def three_kinds(folder, **top):
    """Recipes as dicts: one with placed clips and quiet scenes, and one with recordings."""
    make_recordings(make_clips(folder))
    scenes = [
        {"name": "busy", "count": 2, "events": ["cough", "speech"], "shuffle": True},
        {"name": "quiet", "count": 2, "events": [], "duration_s": 2},
    ]
    whole = recordings_recipe(folder, **top)
    clips = {"events": {"source": folder / "events"}, "scenes": scenes, "sample_rate": RATE}
    return {"clips": {k: v for k, v in whole.items() if k != "recordings"} | clips, "whole": whole}


def rows(path, delimiter=","):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def manifest(corpus, name):
    return rows(Path(corpus) / "manifests" / f"{name}.csv")


def checksums(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {
        p.relative_to(folder).as_posix(): hashlib.sha256(p.read_bytes()).hexdigest() for p in files
    }


def label_mask(events, samples, labels=None):
    mask = np.zeros(samples, dtype=bool)
    for event in events:
        if labels is None or event["label"] in labels:
            mask[int(event["onset_sample"]) : int(event["offset_sample"])] = True
    return mask


def slow_frames(samples, rate, length_s=0.05, hop_s=0.025):
    """Frame edges in exact arithmetic."""
    length, hop, half = Fraction(str(length_s)), Fraction(str(hop_s)), Fraction(1, 2)
    edges = []
    while (offset := math.floor((len(edges) * hop + length) * rate + half)) <= samples:
        edges.append((math.floor(len(edges) * hop * rate + half), offset))
    return edges


def slow_majority(mask, edges):
    return [bool(2 * mask[onset:offset].sum() > offset - onset) for onset, offset in edges]


def db(power, reference=1.0):
    return 10 * math.log10(power / reference)


def measured_snrs(corpus):
    """(asked, measured) for each mixture, from the written audio and the foreground stem."""
    events = manifest(corpus, "events")
    pairs = []
    for row in manifest(corpus, "mixtures"):
        mixture, _ = sf.read(Path(corpus) / row["path"])
        clean, _ = sf.read(Path(corpus) / "stems" / f"{row['scene']}_foreground.wav")
        clean *= float(row["scale"])
        mask = label_mask([e for e in events if e["scene"] == row["scene"]], len(mixture))
        rest = np.mean((mixture - clean) ** 2)
        if row["snr_db"] != "inf":
            pairs.append((float(row["snr_db"]), db(np.mean(clean[mask] ** 2), rest)))
    return pairs


def assert_exact_snrs(corpus):
    asked, measured = zip(*measured_snrs(corpus), strict=True)
    assert measured == pytest.approx(asked, abs=0.01)


def oracle(corpus, answer):
    """A detector that recognises a mixture by its audio, and returns `answer(example)`."""
    examples = {example.audio.tobytes(): example for example in corpus}

    def detect(audio, sample_rate):
        return answer(examples[audio.tobytes()])

    return detect


def counts(results):
    return results.table[["tp", "fp", "tn", "fn"]].values.tolist()


def notes_of(results, *kinds):
    """The notes of results or of their results.json, each after the name of its detector."""
    info = results if isinstance(results, dict) else results.info
    chosen = (note for note in info["typed_notes"] if note["kind"] in (kinds or [note["kind"]]))
    return [": ".join(filter(None, (note["detector"], note["text"]))) for note in chosen]


def caveats(results):
    return notes_of(results, "leak", "caveat")


def altered(results, change):
    """Results as they open once `change` has been made to their results.json."""
    with tempfile.TemporaryDirectory() as folder:
        results.save(folder)
        path = Path(folder, "results.json")
        change(info := json.loads(path.read_bytes()))
        path.write_text(json.dumps(info), encoding="utf-8")
        return mixsnr.open_results(folder)
