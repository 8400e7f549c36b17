"""Conditions, variation, overlap and weighting, measured from the written audio."""

import json
import shutil

import numpy as np
import pytest
import soundfile as sf
from scipy import signal
from support import (
    RATE,
    checksums,
    db,
    label_mask,
    make_clips,
    manifest,
    noise,
    slow_frames,
    slow_majority,
    tone,
    write,
)

import mixsnr
from mixsnr import verify

VARIED = {"pitch_semitones": [-2, 2], "stretch": [0.8, 1.25], "speed": [0.9, 1.1], "colour_db": 4}


def impulse_response(seed):
    taps = noise(0.3, seed, level=0.03) * np.exp(-np.arange(2400) / 400)
    taps[:40], taps[0] = 0, 0.8
    return taps


def recipe(folder, *, events=(), backgrounds=(), scene=(), **top):
    return {
        "sample_rate": RATE,
        "snr_db": [-6, 15],
        "events": {"source": folder / "events", "reuse": True, **dict(events)},
        "backgrounds": {"source": folder / "backgrounds", "reuse": True, **dict(backgrounds)},
        "scenes": [{"name": "s", "count": 2, "duration_s": 5, **dict(scene)}],
        **top,
    }


def everything(folder, **top):
    conditions = {
        "dry": {},
        "room": {"room": {"source": folder / "rooms"}},
        "far": {"room": {"rt60_s": (0.3, 0.8), "drr_db": (-6, 6)}},
        "phone": {
            "room": {"source": folder / "rooms"},
            "highpass_hz": 300,
            "lowpass_hz": [2000, 3400],
        },
    }
    return recipe(
        folder,
        events={**VARIED, "gain_db": [-6, 6]},
        backgrounds={"speed": [0.7, 1.4], "colour_db": 8},
        scene={"count": 4, "overlap": 0.5},
        **{"splits": {"train": 0.5, "test": 0.5}, "conditions": conditions, **top},
    )


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = make_clips(tmp_path_factory.mktemp("library"))
    write(folder / "events/cough/two.wav", np.r_[noise(0.2, 50), np.zeros(3000), noise(0.1, 51)])
    for seed in range(4):
        taps = np.pad(impulse_response(seed), (123, 0))
        write(folder / f"rooms/r{seed}.wav", np.c_[taps, -taps], subtype="FLOAT")
    return folder


@pytest.fixture(scope="module")
def corpus(library):
    return mixsnr.build(everything(library), library / "corpus", stems=True)


def read(corpus, path):
    return sf.read(corpus.path / path)[0]


def events_of(corpus, scene):
    return [row for row in manifest(corpus.path, "events") if row["scene"] == scene]


def assert_exact(corpus, weigh=lambda audio: audio, tolerance_db=0.01):
    for row in manifest(corpus.path, "mixtures"):
        mixture, clean = read(corpus, row["path"]), read(corpus, row["foreground"])
        mask = label_mask(events_of(corpus, row["scene"]), len(mixture))
        measured = db(np.mean(weigh(clean)[mask] ** 2), np.mean(weigh(mixture - clean) ** 2))
        assert measured == pytest.approx(float(row["snr_db"]), abs=tolerance_db)
        assert abs(mixture).max() < 0.991


def test_every_snr_is_exact_under_every_condition(corpus):
    assert list(corpus.mixtures["condition"][:8:2]) == ["dry", "room", "far", "phone"]
    assert len(corpus) == 32 and corpus[2].condition == "room"
    assert_exact(corpus)
    result = verify(corpus.path)
    assert (result.problems, result.measured) == ([], 32) and result.worst_error_db < 0.01


def test_a_weighted_snr_is_exact_after_the_standards_filter(library, tmp_path):
    def a_weighted(audio):
        poles = -2 * np.pi * np.array([20.6, 20.6, 107.7, 737.9, 12194, 12194])
        radians = 2 * np.pi * np.fft.rfftfreq(2 * len(audio), 1 / RATE)
        gain = abs(signal.freqs_zpk([0] * 4, poles, 1, radians)[1])
        return np.fft.irfft(np.fft.rfft(audio, 2 * len(audio)) * gain)[: len(audio)]

    built = mixsnr.build(everything(library, weighting="A"), tmp_path / "c", stems=True)
    assert_exact(built, a_weighted)
    with pytest.raises(AssertionError):
        assert_exact(built, tolerance_db=0.5)
    shutil.rmtree(built.path / "stems")
    result = verify(built.path)
    assert (result.problems, result.measured) == ([], 32) and result.worst_error_db < 0.01


def test_conditions_leave_the_dry_scenes_as_they_were(library, corpus, tmp_path):
    alone = mixsnr.build(everything(library, conditions={}), tmp_path / "c")
    dry = corpus.mixtures[corpus.mixtures["condition"] == "dry"]
    assert list(dry["sha256"]) == list(alone.mixtures["sha256"])
    assert manifest(alone.path, "events") == manifest(corpus.path, "events")


def test_a_long_scene_equals_one_whole_convolution(library, tmp_path):
    conditions = {"dry": {}, "room": {"room": {"source": library / "rooms"}}}
    keys = recipe(library, scene={"count": 1, "duration_s": 40}, conditions=conditions, gap_s=0.05)
    built = mixsnr.build(keys, tmp_path / "c", stems=True)
    dry, wet = (read(built, f"stems/s_{name}_foreground.wav") for name in conditions)
    expected = signal.fftconvolve(dry, impulse_response(int(built.conditions["room"][1][1])))
    expected = expected[: len(dry)] * wet.std() / expected[: len(dry)].std()
    np.testing.assert_allclose(wet, expected, atol=1e-5)
    before, after = (read(built, f"stems/s_{name}_background.wav") for name in conditions)
    np.testing.assert_allclose(before / before.std(), after / after.std(), atol=1e-5)


def test_the_device_filters_both_tracks_and_moves_nothing(library, tmp_path):
    conditions = {"dry": {}, "pocket": {"lowpass_hz": 1000}}
    keys = recipe(library, scene={"count": 1, "duration_s": 20}, conditions=conditions)
    built = mixsnr.build(keys, tmp_path / "c", stems=True)
    for track in ("foreground", "background"):
        dry, heard = (read(built, f"stems/s_{name}_{track}.wav") for name in conditions)
        hz, power = signal.welch(heard, RATE)
        assert db(power[hz > 2000].mean(), power[hz < 700].mean()) < -45
        assert signal.correlate(heard, dry).argmax() == len(dry) - 1


def test_a_room_belongs_to_one_split(corpus):
    rooms = corpus.sources[corpus.sources["kind"] == "room"].set_index("source")["split"]
    assert sorted(rooms) == ["test", "test", "train", "train"]
    for example in corpus:
        assert [rooms[name] for name in example.sources if name in rooms] == [example.split]


def test_rebuilding_takes_moved_rooms_and_draws_nothing(library, corpus, tmp_path, cli, refused):
    moved = (library / "rooms").rename(tmp_path / "halls")
    try:
        assert "--rooms" in refused("rebuild", corpus.path, "-o", tmp_path / "c")
        copy = shutil.copytree(corpus.path, library / "copy")
        document = json.loads((copy / "corpus.json").read_bytes())
        document["recipe"]["seed"] = 99
        (copy / "corpus.json").write_text(json.dumps(document), encoding="utf-8")
        assert cli("rebuild", copy, "--rooms", moved, "-o", tmp_path / "c").status == 0
    finally:
        moved.rename(library / "rooms")
    for part in ("audio", "stems", "manifests"):
        assert checksums(tmp_path / "c" / part) == checksums(corpus.path / part)


def test_a_recipe_in_memory_has_the_built_samples(library, corpus):
    received = []

    def detect(audio, sample_rate):
        received.append(audio.tobytes())
        return []

    results = [
        mixsnr.evaluate(scored, detect, split="all", name=name, jobs=1)
        for name, scored in (("in memory", everything(library)), ("built", corpus))
    ]
    assert received[: len(corpus)] == received[len(corpus) :]
    assert set(received) == {example.audio.tobytes() for example in corpus}
    assert set(mixsnr.compare(results).table["detector"]) == {"in memory", "built"}


def test_labels_and_gains_follow_what_was_drawn(tmp_path):
    write(tmp_path / "events/cough/a.wav", tone(0.5, 500))
    write(tmp_path / "backgrounds/hum.wav", tone(12, 1000))
    changes = {**VARIED, "gain_db": [-10, 10]}
    keys = recipe(
        tmp_path, events=changes, backgrounds={"speed": 1.25}, scene={"count": 1, "duration_s": 9}
    )
    built = mixsnr.build(keys, tmp_path / "c", stems=True)
    clean, hum = (read(built, f"stems/s_{track}ground.wav") for track in ("fore", "back"))

    def peak_hz(audio):
        return abs(np.fft.rfft(audio, 10 * RATE)).argmax() / 10

    assert peak_hz(hum) == pytest.approx(1250, abs=0.2)
    levels_db = []
    for row in built.events.itertuples():
        audio = clean[row.onset_sample : row.offset_sample]
        assert len(audio) == pytest.approx(4000 * row.stretch / row.speed, abs=2)
        expected_hz = 500 * row.speed * 2 ** (row.pitch_semitones / 12)
        assert peak_hz(audio) == pytest.approx(expected_hz, rel=0.005)
        offset_db = db(np.mean(audio**2), np.mean(hum[row.onset_sample : row.offset_sample] ** 2))
        assert row.local_snr_offset_db == pytest.approx(offset_db, abs=0.01)
        levels_db.append(db(np.mean(audio**2)) - row.gain_db)
    assert np.ptp(levels_db) < 0.01 < 5 < np.ptp(built.events["gain_db"])
    assert not clean[~label_mask(events_of(built, "s"), len(clean))].any()


@pytest.mark.parametrize("polyphony", [1, 2, 4])
def test_overlap_keeps_to_the_polyphony_and_to_each_events_own_level(clips, polyphony):
    scene = {"count": 1, "duration_s": 30, "overlap": 0.9, "polyphony": polyphony}
    built = mixsnr.build(recipe(clips, scene=scene), clips / "c", stems=True)
    sounding = sum(label_mask([row], 30 * RATE).astype(int) for row in events_of(built, "s"))
    assert sounding.max() == polyphony
    assert np.ptp(built.events["local_snr_offset_db"]) < 1.2  # as much as the hum wavers
    assert_exact(built)


def test_overlap_is_the_share_of_events_that_start_inside_the_one_before(clips):
    scene = {"count": 1, "duration_s": 300, "overlap": 0.3, "polyphony": 9}
    events = list(mixsnr.build(recipe(clips, scene=scene), dry_run=True).events.itertuples())
    inside = [b.onset_sample < a.offset_sample for a, b in zip(events, events[1:], strict=False)]  # noqa: RUF007
    assert np.mean(inside) == pytest.approx(0.3, abs=0.06)


def test_frames_list_every_label_that_covers_most_of_them(corpus):
    rows = manifest(corpus.path, "frames")
    expected = []
    for scene in dict.fromkeys(row["scene"] for row in rows):
        edges, events = slow_frames(5 * RATE, RATE), events_of(corpus, scene)
        masks = [
            slow_majority(label_mask(events, 5 * RATE, [n]), edges) for n in ("cough", "speech")
        ]
        for cough, speech in zip(*masks, strict=True):
            expected.append(("+".join(["cough"] * cough + ["speech"] * speech), str(int(cough))))
    assert [(row["labels"], row["target"]) for row in rows] == expected
    assert ("cough+speech", "1") in expected
    assert list(corpus.frames["labels"]) == [labels for labels, _ in expected]


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ({"lowpass_hz": 4000}, "conditions.x.lowpass_hz = 4000: not below the Nyquist"),
        ({"highpass_hz": 900, "lowpass_hz": 800}, "nothing would pass"),
        ({"lowpas_hz": 800}, "conditions.x.lowpas_hz: unknown key. Did you mean 'lowpass_hz'"),
        ({"rt60_s": 0.3}, r"belongs under \[conditions.NAME.room\]"),
        ({"room": {"source": "rooms", "rt60_s": 0.3}}, "give either source"),
        ({"room": {"drr_db": 3}}, "give either source"),
        ({"room": "rooms"}, r"write \[conditions.x.room\]"),
        ({"room": {"rt60_s": 300}}, "from 0.02 to 10"),
        ({"room": {"rt60_s": [0.8, 0.3]}}, "reversed"),
        ({"room": {"rt60_s": float("nan")}}, "from 0.02 to 10"),
        ({"room": {"source": "nowhere"}}, "conditions.x.room.source.*does not exist"),
    ],
)
def test_a_bad_condition_is_named(library, condition, words):
    with pytest.raises(mixsnr.InputError, match=words):
        mixsnr.build(recipe(library, conditions={"x": condition}), dry_run=True)


@pytest.mark.parametrize(
    ("audio", "words"),
    [
        (np.zeros(800), "bad.wav: silent"),
        (noise(3, 0), "bad.wav: not an impulse response: it does not die away|grows loud"),
        (noise(31, 0), "bad.wav: not an impulse response: it lasts over 30 s"),
        (impulse_response(0), "found 2 rooms in 1 group"),
    ],
)
def test_a_bad_room_is_named(library, tmp_path, audio, words):
    write(tmp_path / "good.wav", impulse_response(0))
    write(tmp_path / "bad.wav", audio)
    conditions = {"x": {"room": {"source": tmp_path}}}
    with pytest.raises(mixsnr.InputError, match=words):
        mixsnr.build(
            recipe(library, conditions=conditions, splits={"a": 0.5, "b": 0.5}), dry_run=True
        )


def test_rooms_of_one_name_in_two_folders_stay_apart(library, tmp_path, cli):
    for seed, name in enumerate("ab"):
        write(tmp_path / name / "ir.wav", impulse_response(seed))
    conditions = {name: {"room": {"source": tmp_path / name}} for name in "ab"}
    built = mixsnr.build(recipe(library, conditions=conditions), tmp_path / "c")
    assert list(built.conditions["room"]) == ["a/ir.wav", "b/ir.wav"] * 2
    assert cli("rebuild", built.path).status == 0
    assert mixsnr.open_corpus(built.path).fingerprint == built.fingerprint


def test_two_mixtures_never_get_one_file(library):
    scenes = [{"name": name, "duration_s": 2} for name in ("a", "a_b")]
    with pytest.raises(mixsnr.InputError, match="file name a_b_c"):
        mixsnr.build(recipe(library, scenes=scenes, conditions={"c": {}, "b_c": {}}), dry_run=True)


def test_exports_keep_the_conditions_apart(corpus, tmp_path, cli):
    result = cli("export", corpus.path, "--to", "dcase", "-o", tmp_path / "d")
    assert "--merge-events" in result.err
    lines = (tmp_path / "d/test/far/snr15/durations.tsv").read_text(encoding="utf-8").splitlines()
    assert len(lines) == 3 and all("_far_snr15" in line for line in lines[1:])
    assert "| phone | measured room; " in (tmp_path / "d/README.md").read_text(encoding="utf-8")
    for form, name in (("huggingface", "test/metadata.csv"), ("lhotse", "cuts_test.jsonl")):
        assert cli("export", corpus.path, "--to", form, "-o", tmp_path / form).status == 0
        assert "condition" in (tmp_path / form / name).read_text(encoding="utf-8")
