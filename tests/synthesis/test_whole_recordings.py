"""Backgrounds added to whole recordings, measured against the files that went in."""

import math
import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from support import (
    RATE,
    SHARED,
    db,
    label_mask,
    make_recordings,
    manifest,
    needs_shared,
    noise,
    recordings_recipe,
    write,
    write_recipe,
)

import mixsnr
from mixsnr import import_recordings

COUNTS = ["tp", "fp", "tn", "fn", "event_tp", "event_fp", "event_fn", "false_alarms", "ignored"]
SPLITS = {"train": 0.34, "validation": 0.33, "test": 0.33}


@pytest.fixture
def folder(tmp_path):
    return make_recordings(tmp_path)


def build(folder, name="c", **keys):
    return mixsnr.build(recordings_recipe(folder, **keys), folder / name)


def original(folder, scene):
    audio, _ = sf.read(folder / "nights" / f"{scene}.wav")
    return audio - audio.mean()


def cough_power(folder, scene):
    audio, lines = original(folder, scene), (folder / "nights" / f"{scene}.txt").read_text()
    spans = [line.split()[:2] for line in lines.splitlines() if line.endswith("cough")]
    parts = [audio[round(float(a) * RATE) : round(float(b) * RATE)] for a, b in spans]
    return np.mean(np.concatenate(parts) ** 2)


def added_power(folder, corpus, row):
    mixture, _ = sf.read(corpus.path / row.path)
    return np.mean((mixture / row.scale - original(folder, row.scene)) ** 2)


def loud(audio, sample_rate):
    """It goes by the absolute level, so it notices a recording that was turned down."""
    frames = audio[: len(audio) // 200 * 200].reshape(-1, 200)
    return mixsnr.Scores((frames.std(axis=1) / 0.08).clip(0, 1), hop_s=200 / sample_rate)


def test_the_snr_is_the_targets_power_against_what_was_added(folder):
    corpus = build(folder)
    assert len(corpus) == 27 and corpus.sample_rate == RATE
    for row in corpus.mixtures.itertuples():
        added = added_power(folder, corpus, row)
        if row.snr_db == math.inf:
            assert row.scale == 1 and added < 1e-14
        elif row.scene.endswith("c"):
            usual = np.median([cough_power(folder, row.scene[:-1] + name) for name in "ab"])
            assert db(usual, added) == pytest.approx(row.snr_db, abs=0.01)
        else:
            assert db(cough_power(folder, row.scene), added) == pytest.approx(row.snr_db, abs=0.01)
            assert row.measured_snr_db == pytest.approx(row.snr_db, abs=0.01)
        assert math.isnan(row.measured_snr_db) == row.scene.endswith("c")


@pytest.mark.filterwarnings("ignore:.*holds no cough")
def test_without_a_target_in_its_group_it_takes_its_split_and_then_all(folder):
    for speaker in ("p1", "p2"):
        for name in "ab":
            (folder / f"nights/{speaker}/{name}.txt").write_text("")
    usual_db = db(np.median([cough_power(folder, "p0/a"), cough_power(folder, "p0/b")]))
    for name, splits, expected in (("one", {"test": 1}, "split"), ("three", SPLITS, "all")):
        levels = manifest(build(folder, name, splits=splits).path, "recordings")
        assert [row["level_from"] for row in levels] == ["own", "own", "group"] + [expected] * 6
        assert [float(row["level_dbfs"]) for row in levels[2:]] == pytest.approx(
            [usual_db] * 7, abs=0.001
        )


def test_it_is_turned_down_only_where_it_would_clip(folder):
    audio = noise(3, 1, level=0.001)
    audio[4000:8000] = np.sign(noise(0.5, 2))  # recorded at full scale
    write(folder / "nights/p0/b.wav", audio, subtype="FLOAT")
    (folder / "nights/p0/b.txt").write_text("0.5\t1\tcough\n")
    corpus = build(folder, format="wav")
    scales = corpus.mixtures.set_index(["scene", "snr_db"])["scale"]
    assert scales["p0/b", -6] < 0.2 and scales["p0/b", math.inf] > 0.995
    assert set(scales["p0/a"]) == {1}
    assert max(abs(example.audio).max() for example in corpus) < 1 - 2**-15


def test_at_inf_the_counts_are_those_of_an_import(folder):
    write(folder / "nights/p0/c.wav", noise(2, 5, rate=11025, level=0.04), 11025)
    shutil.rmtree(folder / "nights/p2")
    (folder / "nights/p1/a.txt").write_text("0.5\t0.8\tcough\n0.7\t0.9\tcough\n")
    (folder / "nights/p1/b.txt").unlink()
    (folder / "nights/p1/b.csv").write_text("onset,offset,cough\n1,1.4,POS\n2,2.5,UNK\n")
    with pytest.warns(mixsnr.MixsnrWarning, match="overlap"):
        built = build(folder, snr_db=[0, math.inf], recordings={"label": "cough"})
        path = import_recordings(
            folder / "nights", folder / "i", label="cough", group_by_folder=True
        ).path
        noisy, plain = (mixsnr.evaluate(corpus, loud) for corpus in (built, path))
        alone = mixsnr.evaluate(build(folder, "inf", snr_db=math.inf), loud)
    assert built.sample_rate == 11025 and plain.table["ignored"].item() > 0
    assert noisy.table[COUNTS].values[1].tolist() == plain.table[COUNTS].values[0].tolist()
    assert noisy.table["fp"][0] > noisy.table["fp"][1]
    columns = ["snr_low_db", "events", "tp"]
    pd.testing.assert_frame_equal(alone.event_snr[columns], plain.event_snr[columns])


def test_an_events_own_snr_counts_the_noise_that_was_there_already(tmp_path):
    """The event is 7.5 dB over its own noise, so adding more at 30 dB leaves it near 7.5."""
    make_recordings(tmp_path, speakers=0)
    audio = noise(4, 1, level=0.01)
    audio[8000:16000] += noise(1, 2, level=0.01 * 10 ** (7.5 / 20))
    write(tmp_path / "nights/a.wav", audio)
    (tmp_path / "nights/a.txt").write_text("1\t2\tcough\n")
    results = mixsnr.evaluate(build(tmp_path, snr_db=[-2, 30]), loud)
    assert results.event_snr["snr_low_db"].tolist() == [-5, 5]


def test_speakers_copies_and_their_backgrounds_stay_in_one_split(tmp_path):
    make_recordings(tmp_path, speakers=5)
    audio, _ = sf.read(tmp_path / "nights/p0/c.wav")
    write(tmp_path / "nights/p4/c.wav", audio, subtype="DOUBLE")
    lines = [f"backgrounds/hum/h{n}.wav,hum,{'p1' if n == 0 else n}" for n in range(6)]
    (tmp_path / "noise.csv").write_text("\n".join(["path,label,group", *lines]))
    layouts = set()
    for seed in range(6):
        backgrounds = {"source": tmp_path / "noise.csv", "reuse": True}
        sources = build(
            tmp_path, str(seed), seed=seed, splits=SPLITS, backgrounds=backgrounds
        ).sources
        splits = sources.groupby("group")["split"].agg(set)
        assert set(map(len, splits)) == {1} and splits["p0"] == splits["p4"]
        assert set(sources["split"]) == set(SPLITS)
        layouts.add(str(splits["p0"]))
    assert len(layouts) > 1


def test_a_room_a_device_and_a_weighting_keep_the_snr_and_the_level(folder, cli):
    conditions = {"far": {"room": {"rt60_s": 0.3}, "lowpass_hz": 1500}}
    recipe = recordings_recipe(folder, conditions=conditions, snr_db=[6])
    corpus = mixsnr.build(recipe, folder / "c", stems=True)
    events = manifest(corpus.path, "events")
    for row in corpus.mixtures.query("measured_snr_db.notna()").itertuples():
        mixture, heard = (sf.read(corpus.path / path)[0] for path in (row.path, row.foreground))
        mask = label_mask([e for e in events if e["scene"] == row.scene], len(heard), ["cough"])
        power = np.mean(heard[mask] ** 2)
        assert db(power, np.mean((mixture - heard) ** 2)) == pytest.approx(6, abs=0.01)
        assert db(power / row.scale**2, cough_power(folder, row.scene)) == pytest.approx(
            0, abs=0.01
        )
    weighted = mixsnr.build(recipe | {"weighting": "A"}, folder / "a")
    assert weighted.fingerprint != corpus.fingerprint
    assert "worst error 0.000" in cli("verify", weighted.path).out


def test_the_stream_gives_excerpts_of_the_splits_recordings_with_their_labels(folder):
    (folder / "nights/p0/b.txt").unlink()
    (folder / "nights/p0/b.csv").write_text("onset,offset,cough\n1,1.4,POS\n2,2.5,UNK\n")
    recipe = recordings_recipe(folder, splits={"train": 0.67, "test": 0.33}, seed=1)
    corpus = mixsnr.build(recipe, folder / "c")
    train = {example.scene: example for example in corpus.split("train")}
    examples = mixsnr.stream(corpus, duration_s=1, snr_db=math.inf).take(120)
    starts, in_doubt = set(), 0
    for example in examples:
        whole = train[example.sources[0]]
        audio = whole.audio
        (start,) = np.flatnonzero(
            np.isclose(audio[:-7999], example.audio[0], rtol=1e-6, atol=0)
            & np.isclose(audio[1:-7998], example.audio[1], rtol=1e-6, atol=0)
        )
        np.testing.assert_allclose(example.audio, audio[start : start + RATE], rtol=1e-5)
        for ours, theirs in ((example.events, whole.events), (example.unknown, whole.unknown)):
            moved = [(max(a - start / RATE, 0), min(b - start / RATE, 1)) for a, b, _ in theirs]
            expected = [span for span in moved if span[0] < span[1]]
            np.testing.assert_allclose([event[:2] for event in ours], expected, atol=1e-9)
        starts.add(start)
        in_doubt += not example.known.all()
    assert len(starts) > 100 and in_doubt and {e.sources[0] for e in examples} == set(train)
    same = mixsnr.stream(recipe, duration_s=1, snr_db=math.inf)[7]
    np.testing.assert_array_equal(same.audio, examples[7].audio)


def test_an_excerpt_has_the_background_level_of_its_whole_recording(folder):
    recipe = recordings_recipe(folder, splits={"train": 1})
    noisy, clean = (mixsnr.stream(recipe, duration_s=5, snr_db=s).take(12) for s in (10, math.inf))
    with_target = [pair for pair in zip(noisy, clean, strict=True) if pair[0].target_events]
    for example, bare in with_target:
        added = np.mean((example.audio - bare.audio) ** 2)
        assert db(cough_power(folder, example.sources[0]), added) == pytest.approx(10, abs=0.01)
        assert example.samples == 5 * RATE and not bare.audio[-RATE:].any()
    assert with_target


def test_memory_does_not_grow_with_a_recordings_length(tmp_path):
    make_recordings(tmp_path, speakers=0)
    write(tmp_path / "nights/long.wav", np.tile(noise(60, 1), 40))
    (tmp_path / "nights/long.txt").write_text("5\t6\tcough\n2300\t2301\tcough\n")
    build(make_recordings(tmp_path / "first"))  # imports take memory too
    tracemalloc.start()
    keys = {"snr_db": [0], "format": "wav", "frames": {"length_s": 1, "hop_s": 1}}
    corpus = mixsnr.build(recordings_recipe(tmp_path, **keys), tmp_path / "c", jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * corpus[0].samples * 0.7
    assert corpus.mixtures["measured_snr_db"].item() == pytest.approx(0, abs=0.01)


def test_cutting_events_out_of_recordings_is_said(folder):
    scenes = 'events = ["cough"]'
    with pytest.warns(mixsnr.MixsnrWarning, match=r"only the labelled events.*\[recordings\]"):
        mixsnr.build(write_recipe(folder, events='source = "nights"', scenes=scenes), folder / "c")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"events": {"source": "builtin"}}, "stands in place of"),
        ({"level_dbfs": -30}, "keeps its own level"),
        ({"target": "sneeze"}, "no event is labelled 'sneeze'"),
        ({"splits": dict.fromkeys("abcd", 0.25)}, "9 recordings in 3 groups"),
        ({"recordings": {"source": "absent"}}, "recordings.source: .*absent.* does not exist"),
        ({"recordings": {"lable": "cough"}}, "Did you mean 'label'"),
        ({"recordings": {"background": "rain"}}, "recordings.background: unknown label"),
        ({"recordings": {"column": {"label": "kind"}}}, "a flag is a key of"),
        ({"conditions": {"x": {"lowpass_hz": 5000}}}, "Nyquist.*highest among the recordings"),
    ],
)
def test_a_bad_recipe_says_what_to_change(folder, keys, message):
    with pytest.raises(mixsnr.InputError, match=message):
        build(folder, **keys)
    assert not (folder / "c").exists()


def test_bad_recordings_are_named_together_or_left_out_on_request(folder):
    (folder / "nights/p0/a.wav").write_bytes(b"RIFF")
    (folder / "nights/p1/a.txt").write_text("500\t800\tcough\n")
    write(folder / "nights/p2/a.wav", np.zeros(3 * RATE))
    with pytest.raises(mixsnr.InputError, match=r"(?s)2 recordings.*p0/a.wav.*p1/a.wav.*millisec"):
        build(folder)
    with pytest.warns(mixsnr.MixsnrWarning, match="left out 3 bad recordings"):
        corpus = mixsnr.build(recordings_recipe(folder), folder / "c", skip_bad=True)
    assert set(corpus.mixtures["scene"].str[-1]) == {"b", "c"}
    assert "silent where its targets" in (corpus.path / "corpus.json").read_text()


def test_recordings_without_labels_hold_no_events_only_when_that_is_declared(folder, cli, refused):
    (folder / "nights/p0/c.txt").unlink()
    with pytest.raises(mixsnr.InputError, match="no_events = true"):
        build(folder)
    with pytest.warns(mixsnr.MixsnrWarning, match="1 of 9 recordings had no labels"):
        assert len(build(folder, recordings={"no_events": True})) == 27
    assert "--no-events" in refused("import", folder / "backgrounds", "-o", folder / "i")
    assert cli("import", folder / "backgrounds", "-o", folder / "i", "--no-events").status == 0
    assert not manifest(folder / "i", "events") and len(manifest(folder / "i", "mixtures")) == 6
    (folder / "nights/p0/c.docx").write_text("0.3 0.9 cough")
    result = cli("import", folder / "nights", "-o", folder / "j", "--no-events")
    assert result.status == 2 and "p0/c.docx" in result.err
    with pytest.warns(mixsnr.MixsnrWarning), pytest.raises(mixsnr.InputError, match="no level"):
        build(folder, "none", recordings={"source": folder / "backgrounds", "no_events": True})


@needs_shared
@pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")
def test_real_recordings_are_exact_and_at_inf_count_as_their_import(tmp_path):
    recordings = SHARED / "audio/recordings"
    recipe = {
        "snr_db": [-6, math.inf],
        "recordings": {"source": recordings, "label": "cough"},
        "backgrounds": {"source": SHARED / "audio/backgrounds.csv", "reuse": True},
    }
    built = mixsnr.build(recipe, tmp_path / "c")
    imported = import_recordings(recordings, tmp_path / "i", label="cough")
    for example, plain, scale in zip(
        built[::2], imported, built.mixtures["scale"][::2], strict=True
    ):
        audio, clean = example.audio, plain.audio * scale
        assert abs(audio).max() < 1
        if spans := [slice(round(a * 48000), round(b * 48000)) for a, b, _ in plain.events]:
            power = np.mean(clean[np.unique(np.r_[tuple(spans)])] ** 2)
            assert db(power, np.mean((audio - clean) ** 2)) == pytest.approx(-6, abs=0.01)
    noisy, plain = (mixsnr.evaluate(corpus, "energy").table for corpus in (built, imported))
    assert noisy[COUNTS].values[1].tolist() == plain[COUNTS].values[0].tolist()
