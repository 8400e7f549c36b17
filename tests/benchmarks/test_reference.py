"""benchmarks/reference.py, with the real recipes made small, on a library of tones and noise."""

import importlib
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from support import ROOT, SHARED, needs_shared, noise, rows, tone, write

import mixsnr

SMALLER = {
    r"sample_rate = \d+": "sample_rate = 8000",
    r"snr_db = \[-6, 0, 6, 15": "snr_db = [6",
    r"snr_db = \[-1\d, .*": "snr_db = [-30, -15, 0, 15]",
    r"band_hz = .*": "band_hz = [2000, 3800]",
    r'"coffee_shop"': '"hum1"',
    r'"city"': '"hum3"',
    r'"rain"': '"hum5"',
    r"count = 48": "count = 6",
    r"count = (16|4)\b": "count = 3",
    r"duration_s = \d+": "duration_s = 5",
    r"count = 32\nduration_s = 5": "count = 6\nduration_s = 20",
    r"gap_s = \[0.5, 1.5\]": "gap_s = [1, 3]",
    r'"calls"\ncount = 6\nduration_s = 5': '"calls"\ncount = 6\nduration_s = 20',
    r"\[conditions.(codec|clipping|dropouts)\].*\n.*\n": "",
    r"train = .*\nvalidation = .*\n(?!test)": "train = 0.5\nvalidation = 0.5\n",
}
DETECTOR = '''
import numpy as np
from mixsnr import Scores

class Pitch:
    """It hears COUGHVID's coughs, which are at 3 kHz, and not AMI's."""

    def fit(self, examples):
        pass

    def get_state(self):
        return {}

    def set_state(self, state):
        pass

    def detect(self, audio, sample_rate):
        frames = np.lib.stride_tricks.sliding_window_view(audio, 400)[::200]
        power = np.abs(np.fft.rfft(frames)) ** 2
        share = power[:, 147:154].sum(axis=1) / (power.sum(axis=1) + 1e-12)
        return Scores(np.where(share > 0.2, 0.9, 0.1), hop_s=0.025, length_s=0.05)

engine = Pitch().detect
'''


def cough(hz, seed):
    return tone(0.4, hz) + noise(0.4, seed, level=0.001)


def add_other_sounds(folder, n):
    """Each target is the tone that `Pitch` hears. Excerpt 4 shares speakers with 0 and 1."""
    write(folder / f"wake-words/alexa/{n}.wav", cough(3000, 60 + n))
    write(folder / f"wake-words/jarvis/{n}.wav", cough(1000, 70 + n))
    audio = noise(2, 80 + n, level=0.003)
    audio[4000:7200] += tone(0.4, 3000)
    write(folder / f"birdsong/{n}.wav", audio).with_suffix(".txt").write_bytes(
        b"0.5\t0.9\tsyllable\n"
    )
    turns = (
        f"SPEAKER m{n} 1 0.5 0.4 <NA> <NA> p{who} <NA> <NA>\n"
        for who in ([0, 1] if n == 4 else [n])
    )
    write(folder / f"speech/m{n}.wav", audio).with_suffix(".rttm").write_text("".join(turns))


def make_library(data):
    catalogues = {}

    def add(library, path, group, audio):
        write(data / library / path, audio)
        kind, label, _ = path.split("/")
        row = {"path": path, "label": label, "group": group, "license": "CC0", "credit": "none"}
        catalogues.setdefault(data / library / f"{kind}.csv", []).append(row)

    for n in range(6):
        add("audio", f"events/cough/coughvid_{n}.wav", f"coughvid_{n}", cough(3000, n))
        add("audio", f"events/cough/ami_{n}.wav", f"ami_ES{n}", cough(1000, 10 + n))
        add("audio", f"events/throat_clear/ami_{n}.wav", f"ami_ES{n}", cough(500, 20 + n))
        add("more-audio", f"events/rain/esc10_{n}.wav", f"freesound_{n}", noise(0.5, 30 + n))
        library = "audio" if n % 2 else "more-audio"
        add(library, f"backgrounds/hum{n}/hum.wav", f"hum{n}", noise(3, 40 + n))
        echo = noise(0.2, 50 + n) * 0.995 ** pd.RangeIndex(1600).to_numpy()
        echo[0] = 0.9
        add(library, f"rooms/room/{n}.wav", f"room{n}", echo)
        for place, hz in (("recordings", 3000), (f"far-field/{n}", 1000)):
            audio = noise(1.5, hz + n, level=0.003)
            audio[4000:7200] += tone(0.4, hz)
            write(data / f"audio/{place}/{n}.wav", audio).with_suffix(".txt").write_bytes(
                b"0.5\t0.9\t\n"
            )
        add_other_sounds(data / "other-sounds", n)
    for path, listed in catalogues.items():
        pd.DataFrame(listed).to_csv(path, index=False)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    root = tmp_path_factory.mktemp("reference")
    make_library(root / "data")
    recipes = shutil.copytree(ROOT / "benchmarks/recipes", root / "benchmarks/recipes")
    for path in recipes.glob("reference/*.toml"):
        text = path.read_text(encoding="utf-8")
        for pattern, smaller in SMALLER.items():
            text = re.sub(pattern, smaller, text)
        path.write_text(text, encoding="utf-8")
    (root / "pitch.py").write_text(DETECTOR, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        reference = importlib.import_module("reference")
        patch.setattr(reference, "ROOT", root)
        patch.setattr("protocol.tables.TUNED_ON", ("monitor",))
        patch.setattr("protocol.runs.MAX_FALSE_ALARMS", 200)  # so that few scenes are drawn
        patch.setattr("protocol.other_sounds.MAX_FALSE_CALLS", 1000)
        patch.chdir(root)
        yield SimpleNamespace(main=reference.main, root=root, output=root / "results/reference")


@pytest.fixture
def table(bench, capsys):
    def run(name, detector="pitch.py:Pitch"):
        assert bench.main([name, "-d", detector, "--jobs", "1"]) == 0, capsys.readouterr().err
        lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
        headers, _, *cells = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
        return [dict(zip(headers, row, strict=True)) for row in cells]

    return run


def figure(cell):
    return float(re.split("[ ±]", cell)[0].replace("−", "-"))


def test_the_tables_show_a_detector_that_hears_one_origin(bench, table):
    (origins,) = table("origins")
    assert figure(origins["COUGHVID"]) > 0.95
    assert figure(origins["AMI"]) == figure(origins["AMI throat clears"]) == 0

    (headline,) = table("headline")
    assert figure(headline["close"]) > 0.85 > figure(headline["mixtures"]) > 0.3
    assert figure(headline["far"]) == 0
    close, far = table("forecast")
    assert figure(close["mean difference"]) > 0
    assert figure(far["mean difference"]) == pytest.approx(-figure(headline["mixtures"]), abs=0.02)
    assert [row["audio"] for row in table("snr")] == ["mixtures", "close", "far"]
    assert 0.2 < figure(table("events")[0]["event SEN"]) < 0.8

    (conditions,) = table("conditions")
    assert figure(conditions["pocket"]) == -figure(conditions["dry"]) < -0.3

    for row in table("counting"):
        assert (figure(row["close: found"]), row["close: counted"]) == (1, "6/6")
        assert figure(row["far: found"]) == figure(row["false alarms an hour: backgrounds"]) == 0

    assert [row["backgrounds"].count("hum") for row in table("folds")] == [2, 2, 2]
    dry, varied = (
        mixsnr.open_corpus(bench.output / "corpora" / n) for n in ("mixtures", "conditions")
    )
    for kind in ("events", "backgrounds"):
        assert getattr(dry, kind).equals(getattr(varied, kind))


def test_the_tables_on_other_sounds_show_where_a_tone_is_lost(bench, table):
    engine = "pitch.py:engine"
    speech = table("speech", engine)
    assert [row["noise"] for row in speech] == ["babble", "traffic", "rain"]
    assert all(figure(row["−30 dB"]) == 0.75 > 0.05 > figure(row["15 dB"]) for row in speech)
    groups = mixsnr.open_corpus(bench.output / "corpora/speech").sources.query(
        "kind != 'background'"
    )
    assert sorted(groups["group"].value_counts()) == [1, 1, 1, 3]

    assert [figure(row["words found"]) for row in table("wake-word", engine)] == [0, 0, 1, 1]
    for row in table("wake-limit", engine) + table("birdsong", engine):
        assert -15 < figure(row["50% limit, dB"]) < 0
    assert bench.main(["wake-limit", "-d", engine, "--figure", "limit.png"]) == 0
    assert Path("limit.png").read_bytes().startswith(b"\x89PNG")


def test_a_detector_that_has_heard_its_fold_is_refused(bench, table, capsys):
    table("events")
    (learnt,) = bench.output.glob("*/fold2.npz")
    other = bench.root / "other" / learnt.parent.name
    other.mkdir(parents=True)
    shutil.copy(learnt, other / "fold1.npz")
    assert bench.main(["events", "-d", "pitch.py:Pitch", "-o", "other", "--jobs", "1"]) == 1
    assert "has seen sources that it is scored on" in capsys.readouterr().err


@needs_shared
def test_no_real_speaker_or_background_is_both_learnt_and_scored(bench, tmp_path):
    for path in SHARED.glob("*audio/*.csv"):
        (tmp_path / path.parent.name).mkdir(exist_ok=True)
        shutil.copy(path, tmp_path / path.parent.name)
    importlib.import_module("protocol.folds").write_catalogues(tmp_path)
    for kind in ("events", "backgrounds"):
        every = rows(tmp_path / f"reference/{kind}.csv")
        for fold in ("fold1", "fold2", "fold3"):
            learnt = rows(tmp_path / f"reference/without-{fold}/{kind}.csv")
            scored = [row for row in every if row["split"] == fold]
            assert len(learnt) + len(scored) == len(every)
            assert not {row["group"] for row in learnt} & {row["group"] for row in scored}
    names = " ".join(Path(row["path"]).name for row in rows(tmp_path / "reference/events.csv"))
    recorded = [*SHARED.glob("audio/far-field/*"), *SHARED.glob("audio/recordings/*.flac")]
    assert not [name for name in (*(path.stem for path in recorded), "IB4004") if name in names]
