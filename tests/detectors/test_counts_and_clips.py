"""What `mixsnr detect` writes beside its events, and on how many cores."""

import os
import re
import warnings

import numpy as np
import pytest
import soundfile as sf
from support import RATE, checksums, noise, rows, write

import mixsnr
from mixsnr import parallel
from mixsnr.corpus.provenance import SourceUse, shared_sources

EVENTS = [(0.1, 0.4, "cough"), (0.5, 0.9, "cough"), (9.999, 40, "cough"), (10, 10.5, "a/b")]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "in/x/night.wav", noise(40, 0) + 0.1, subtype="FLOAT")
    write(tmp_path / "in/y/night.wav", noise(3, 1), subtype="FLOAT")
    write(tmp_path / "in/z.wav", noise(2, 2), subtype="FLOAT")


def listed(audio, sample_rate):
    return {40: EVENTS, 3: [], 2: [(1, 1.5, "cough")]}[len(audio) // sample_rate]


def test_every_class_is_counted_in_every_period():
    mixsnr.detect("in", listed, output="out", period=10)
    table = [list(row.values()) for row in rows("out/counts.csv")]
    assert [row[1:] for row in table if row[0] == "x/night.wav" and row[2] == "cough"] == [
        [str(start_s), "cough", *counts, "10"]
        for start_s, counts in zip(range(0, 40, 10), ["32", "00", "00", "00"], strict=True)
    ]
    assert ["x/night.wav", "10", "a/b", "1", "1", "10"] in table
    assert [row[2:] for row in table if row[0] == "y/night.wav"] == [
        [label, "0", "0", "3"] for label in ("a/b", "cough")
    ]


def test_clips_hold_the_recordings_own_samples(tmp_path):
    mixsnr.detect("in/x", listed, output="out", clips=True)
    audio = sf.read("in/x/night.wav")[0]
    paths = sorted(tmp_path.glob("out/clips/*/*"), key=lambda path: path.name)
    assert [path.parent.name[:3] for path in paths] == ["cou", "cou", "cou", "a_b"]
    for path, (onset_s, offset_s, _) in zip(paths, EVENTS, strict=True):
        span = slice(max(round((onset_s - 0.25) * RATE), 0), round((offset_s + 0.25) * RATE))
        np.testing.assert_allclose(sf.read(path)[0], audio[span] - audio.mean(), atol=1e-6)


def test_another_run_replaces_its_own_clips_and_no_others(tmp_path):
    mixsnr.detect("in", listed, output="out", clips=True)
    first, *_ = sorted(tmp_path.glob("out/clips/cough/x*"))
    (tmp_path / "out/clips/wrong").mkdir()
    first.rename(tmp_path / "out/clips/wrong" / first.name)
    with pytest.raises(mixsnr.InputError, match="already exists"):
        mixsnr.detect("in", listed, output="out", clips=True)
    mixsnr.detect("in/x", lambda a, r: [(20, 21, "cough")], output="out", clips=True, force=True)
    names = sorted(path.name[:-17] for path in tmp_path.glob("out/clips/[cw]*/*"))
    assert names == ["night_00020.000s", "x_night_00000.100s"]


def test_a_clip_and_its_recording_are_one_source_either_way_round():
    whole, other = SourceUse("night", "", "ab" * 32), SourceUse("day", "", "cd" * 32)
    clip = SourceUse(f"wrong/n_00001.000s_{'ab' * 6}.wav", "", "01" * 32)
    sibling = SourceUse(f"m_00002.000s_{'ab' * 6} (copy).flac", "", "02" * 32)
    for seen, scored in ((clip, whole), (whole, clip), (clip, sibling)):
        assert shared_sources([seen], [scored, other]) == [scored.name]


def test_one_raven_table_runs_on_through_the_files_and_reads_back(tmp_path, cli):
    mixsnr.detect("in", listed, output="out", to=["raven-all", "audacity"])
    table = rows("out/all.selections.txt", "\t")
    assert [row["Selection"] for row in table] == list("12345")
    last = [table[-1][name] for name in ("Begin Path", "Begin Time (s)", "File Offset (s)")]
    assert (last[0], float(last[1]), float(last[2])) == (str(tmp_path / "in/z.wav"), 41, 1)
    (tmp_path / "durations.csv").write_text(
        "filename,duration\nx/night.wav,40\ny/night.wav,3\nz.wav,2"
    )
    for predictions in ("out/all.selections.txt", "out"):
        result = cli(
            "score",
            "out/events.csv",
            predictions,
            "--durations",
            "durations.csv",
            "-o",
            "s",
            "--force",
        )
        assert result.status == 0, result.err
        assert rows("s/results.csv")[-1]["event_f1"] == "1"


def test_workers_give_the_same_files_warnings_and_faults(tmp_path):
    def telling(audio, sample_rate):
        warnings.warn(f"process {os.getpid()}", mixsnr.MixsnrWarning, stacklevel=1)
        return {40: [(1, 2, "cough")], 3: [], 2: [(1, 1.5, "sneeze")]}[len(audio) // sample_rate]

    (tmp_path / "in/bad.wav").write_text("no audio")
    for jobs in (1, 2):
        with pytest.warns(mixsnr.MixsnrWarning) as caught:
            mixsnr.detect(
                "in", telling, output=str(jobs), clips=True, jobs=jobs, target=["cough", "cuogh"]
            )
        said = " ".join(str(warning.message) for warning in caught)
        assert "bad.wav" in said and "never named 'cuogh', only cough, sneeze" in said
        assert any(int(pid) != os.getpid() for pid in re.findall(r"process (\d+)", said)) == (
            jobs == 2
        )
    assert checksums("1") == checksums("2") and len(checksums("1")) == 5


def test_a_bundled_detector_runs_on_several_files_on_all_cores(monkeypatch, cli):
    counts, in_processes = [], parallel._in_processes
    monkeypatch.setattr(parallel, "cores", lambda: 2)
    monkeypatch.setattr(parallel, "_LAUNCH_S", -1)
    monkeypatch.setattr(
        parallel, "_in_processes", lambda *a, **k: counts.append(a[1]) or in_processes(*a, **k)
    )
    printed = cli("detect", "in/x", "in/z.wav", "-d", "energy").out
    assert [line.partition(":")[0] for line in printed.splitlines()[:-1]] == [
        "x/night.wav",
        "z.wav",
    ]
    assert counts == [2]


def test_options_about_files_need_a_folder():
    with pytest.raises(mixsnr.InputError, match="output="):
        mixsnr.detect("in", listed, clips=True)
