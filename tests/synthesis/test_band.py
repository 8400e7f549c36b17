"""`band_hz`: levels and SNRs in a band, measured again from the audio with other filters."""

import math
import re

import numpy as np
import pytest
import soundfile as sf
from scipy import signal
from support import (
    RATE,
    SECRET_SEED,
    SHARED,
    db,
    label_mask,
    manifest,
    needs_shared,
    noise,
    rows,
    tone,
    write,
)

import mixsnr
from mixsnr.audio.band import band_pass

BAND = [2000, 3500]


def brick_wall(audio, band=BAND, rate=RATE):
    spectrum = np.fft.rfft(np.r_[audio, audio[::-1]])
    hz = np.fft.rfftfreq(2 * len(audio), 1 / rate)
    return np.fft.irfft(np.where((hz >= band[0]) & (hz <= band[1]), spectrum, 0))[: len(audio)]


def butterworth(audio, band=BAND, rate=RATE):
    sections = signal.butter(16, band, "bandpass", fs=rate, output="sos")
    return signal.sosfiltfilt(sections, audio, padtype="even", padlen=rate // 2)


def wind(duration_s, seed, *, under_db=50):
    """Rumble, with hiss that has so much less power in the band."""
    rumble = brick_wall(noise(duration_s, seed), [10, 60])
    hiss = noise(duration_s, seed + 1000)
    hiss *= rumble.std() / brick_wall(hiss).std() * 10 ** (-under_db / 20)
    return 0.1 * (rumble + hiss) / rumble.std()


def call(seed, *, hum):
    """Sound in the band, with a hum under it."""
    return brick_wall(noise(0.3, seed), [2200, 3300]) + tone(0.3, 400, level=hum)


@pytest.fixture
def recipe(tmp_path):
    for index in range(4):
        write(tmp_path / f"events/call/{index}.wav", call(index, hum=0.15 * index))
        write(tmp_path / f"backgrounds/wind/{index}.wav", wind(3, index), subtype="FLOAT")
        write(tmp_path / f"backgrounds/rain/{index}.wav", noise(3, 50 + index))
    return {
        "sample_rate": RATE,
        "band_hz": BAND,
        "target": "call",
        "snr_db": [-15, 20],
        "events": {"source": tmp_path / "events", "reuse": True},
        "backgrounds": {"source": tmp_path / "backgrounds", "reuse": True},
        "scenes": [{"count": 2, "duration_s": 2.5}],
        "conditions": {name: {"background": name} for name in ("wind", "rain")},
    }


@pytest.fixture
def field(tmp_path):
    """Recordings in wind, whose calls stand 20 dB over it in the band, and far under it in all."""
    for index in range(2):
        audio, sound = wind(2, 70 + index), call(index, hum=0)
        audio[800:3200] += sound * 10 * brick_wall(audio).std() / sound.std()
        path = write(tmp_path / f"field/{index}.wav", audio, subtype="FLOAT")
        path.with_suffix(".txt").write_text("0.1\t0.4\tcall\n")
    return tmp_path / "field"


def parts(corpus):
    """Yield each mixture's row, foreground, noise and labels, from the written files."""
    events = manifest(corpus.path, "events")
    for row in manifest(corpus.path, "mixtures"):
        mixture, clean = (sf.read(corpus.path / row[name])[0] for name in ("path", "foreground"))
        clean *= float(row["scale"])
        own = [event for event in events if event["scene"] == row["scene"]]
        yield row, clean, mixture - clean, own


def worst_error_db(corpus, band=BAND):
    errors = []
    for row, clean, rest, events in parts(corpus):
        for keep in (brick_wall, butterworth):
            sound, under = (keep(audio, band, corpus.sample_rate) for audio in (clean, rest))
            snr_db = db(np.mean(sound[label_mask(events, len(sound))] ** 2), np.mean(under**2))
            errors.append(abs(snr_db - float(row["snr_db"])))
    return max(errors)


def test_snrs_hold_in_the_band_in_16_bits_that_are_turned_far_down(recipe, tmp_path, recwarn):
    recipe["conditions"]["far"] = {
        "background": ["wind", "rain"],
        "room": {"rt60_s": 0.3},
        "lowpass_hz": 3000,
    }
    corpus = mixsnr.build(recipe, tmp_path / "c", stems=True)
    assert corpus.mixtures["scale"].min() < 0.01 and worst_error_db(corpus) < 0.3
    assert not [own for own in recwarn if "rounding" in str(own.message)]
    assert mixsnr.verify(corpus).worst_error_db < 0.01
    again = mixsnr.rebuild(corpus, tmp_path / "again")
    assert again.fingerprint == corpus.fingerprint and again[0].band_hz == (2000, 3500)
    assert "measured from 2000 to 3500 Hz" in (corpus.path / "README.md").read_text("utf-8")
    other = mixsnr.build(recipe | {"band_hz": [2000, 3400]}, dry_run=True)
    assert other.plan_fingerprint != corpus.plan_fingerprint


def test_events_have_the_level_and_their_own_snr_in_the_band_and_keep_their_hum(recipe, tmp_path):
    corpus = mixsnr.build(recipe | {"format": "float"}, tmp_path / "c", stems=True)
    levels = []
    for row, clean, rest, events in parts(corpus):
        for event in events if (row["condition"], row["snr_db"][:2]) == ("wind", "20") else ():
            mask = label_mask([event], len(clean))
            sound, under = (np.mean(brick_wall(audio)[mask] ** 2) for audio in (clean, rest))
            assert db(sound, float(row["scale"]) ** 2) == pytest.approx(-26, abs=0.1)
            assert db(sound, under) == pytest.approx(20 + float(event["local_snr_offset_db"]), 0.01)
            levels.append(db(np.mean(clean[mask] ** 2), sound))
    assert min(levels) < 0.1 and max(levels) > 10


def test_rumble_in_a_clip_does_not_hide_where_its_call_lies(recipe, field):
    for path in field.glob("*.txt"):
        path.unlink()
    write(field / "0.wav", wind(2, 0, under_db=55) + np.pad(call(0, hum=0) / 8, (800, 12800)))
    (field / "1.wav").unlink()
    recipe["events"] = {"source": field, "label": "call", "reuse": True}
    events = mixsnr.build(recipe, dry_run=True).events
    assert (events["offset_s"] - events["onset_s"]).tolist() == pytest.approx(
        [0.3] * len(events), abs=0.011
    )


def test_whole_recordings_have_their_snr_and_their_estimate_in_the_band(recipe, field, tmp_path):
    recipe = {k: v for k, v in recipe.items() if k not in ("events", "scenes")}
    corpus = mixsnr.build(recipe | {"recordings": {"source": field}}, tmp_path / "c", stems=True)
    assert worst_error_db(corpus) < 0.3 and mixsnr.verify(corpus).worst_error_db < 0.01
    assert corpus.events["estimated_snr_db"].tolist() == pytest.approx([20, 20], abs=0.5)


def test_an_import_keeps_its_band_and_its_frames(field, tmp_path, cli):
    flags = "--band-hz", "2000,3500", "--frames", "0.02,0.01"
    assert cli("import", field, "--target", "call", *flags, "-o", tmp_path / "c").status == 0
    corpus = mixsnr.open_corpus(tmp_path / "c")
    assert corpus.events["estimated_snr_db"].tolist() == pytest.approx([20, 20], abs=0.5)
    assert (corpus[0].band_hz, len(corpus[0].targets)) == ((2000, 3500), 199)
    assert mixsnr.evaluate(corpus, "energy").info["corpus"]["band_hz"] == [2000, 3500]
    whole = mixsnr.import_recordings(field, tmp_path / "whole", target="call")
    assert whole.events["estimated_snr_db"].max() < 0
    assert whole[0].audio.tobytes() == corpus[0].audio.tobytes()
    (table, *_) = mixsnr.export(corpus, "raven", tmp_path / "raven")
    (box,) = rows(table, "\t")
    assert [float(box[f"{edge} Freq (Hz)"]) for edge in ("Low", "High")] == BAND


@pytest.mark.parametrize("augment", [False, True])
def test_a_stream_holds_its_snr_in_the_band(recipe, augment):
    recipe |= {"splits": {"train": 1}, "level_dbfs": -70}
    noisy, clean = (
        mixsnr.stream(recipe, duration_s=2, snr_db=snr_db, augment=augment).take(12)
        for snr_db in (15, math.inf)
    )
    for mixed, alone in zip(noisy, clean, strict=True):
        mask = np.zeros(mixed.samples, dtype=bool)
        for onset_s, offset_s, _ in mixed.events:
            mask[round(onset_s * RATE) : round(offset_s * RATE)] = True
        sound, under = brick_wall(alone.audio)[mask], brick_wall(mixed.audio - alone.audio)
        assert db(np.mean(sound**2), np.mean(under**2)) == pytest.approx(15, abs=0.3)
        assert mixed.band_hz == (2000, 3500)


def test_a_challenge_tells_detect_its_band(recipe, tmp_path):
    recipe |= {"splits": {"train": 0.5, "test": 0.5}, "seed": SECRET_SEED}
    mixsnr.export(mixsnr.build(recipe, tmp_path / "c"), "challenge", tmp_path / "x")
    assert mixsnr.open_corpus(tmp_path / "x/public")[0].band_hz == (2000, 3500)
    assert "3500" in (tmp_path / "x/public/test/.mixsnr-frames.json").read_text()


@pytest.mark.parametrize("samples", [1, 50, 900, 5000])
def test_the_filter_gives_the_same_in_blocks_of_any_size(samples):
    audio, band = noise(1, 0)[:samples].astype(np.float32), band_pass((2000, 3500), RATE)
    whole = np.convolve(np.pad(audio, band.lead, mode="reflect"), band.taps, "valid")
    for size in (7, 1000, samples):
        blocks = (audio[start : start + size] for start in range(0, samples, size))
        filtered = np.concatenate(list(map(band.start(samples), blocks)))
        np.testing.assert_allclose(filtered, whole, atol=1e-6)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"band_hz": [3500, 2000]}, "reversed"),
        ({"band_hz": 2000}, "give two numbers"),
        ({"band_hz": [2, 3.5]}, "not kHz"),
        ({"band_hz": [-1, math.nan]}, "from 0 to"),
        ({"band_hz": [2000, 5000]}, "sample rate of at least 10000"),
        ({"weighting": "A"}, "Keep one of them"),
        ({"conditions": {"phone": {"lowpass_hz": 1500}}}, "phone.lowpass_hz = 1500: this removes"),
        ({"conditions": {"thin": {"highpass_hz": 3600}}}, "thin.highpass_hz = 3600: this removes"),
    ],
)
def test_a_band_that_makes_no_sense_is_refused(recipe, keys, said):
    with pytest.raises(mixsnr.InputError, match=re.escape(said)):
        mixsnr.build(recipe | keys, dry_run=True)


@pytest.mark.parametrize("given", ["3500,2000", "2000", "low,high", "2000,5000", "nan,inf"])
def test_import_refuses_such_a_band_too(field, refused, tmp_path, given):
    said = refused("import", field, "--target", "call", "--band-hz", given, "-o", tmp_path / "c")
    assert "--band-hz" in said and not (tmp_path / "c").exists()


def test_sounds_with_next_to_no_power_in_the_band_are_named_or_left_out(recipe, tmp_path):
    write(tmp_path / "events/call/low.wav", tone(0.3, 300) * np.hanning(2400))
    write(tmp_path / "backgrounds/wind/deep.wav", wind(3, 9, under_db=70), subtype="FLOAT")
    with pytest.raises(mixsnr.InputError, match=r"(?s)low.wav: has next to no.*deep.wav.*\(70 dB"):
        mixsnr.build(recipe, dry_run=True)
    assert len(mixsnr.build(recipe, dry_run=True, skip_bad=True).description.skipped) == 2


def test_a_background_that_ends_under_the_targets_treble_is_a_caveat(recipe, tmp_path, recwarn):
    def said():
        recwarn.clear()
        mixsnr.build(recipe | {"conditions": conditions}, dry_run=True)
        return [str(own.message) for own in recwarn if "uncovered" in str(own.message)]

    conditions = {"rain": {"background": "rain"}}
    assert said() == []
    write(tmp_path / "backgrounds/coded/a.wav", brick_wall(noise(3, 7), [0, 2700]))
    conditions["coded"] = {"background": "coded"}
    (text,) = said()
    assert "('coded' near 2.8 kHz)" in text


def test_a_room_that_was_measured_at_too_low_a_rate_is_refused(recipe, tmp_path):
    response = noise(0.5, 0, rate=3000) * np.exp(-np.arange(1500) / 150)
    write(tmp_path / "rooms/hall.wav", np.r_[np.zeros(300), response], 3000, subtype="FLOAT")
    recipe["conditions"] = {"far": {"room": {"source": tmp_path / "rooms"}}}
    with pytest.raises(mixsnr.InputError, match=r"hall\.wav: has next to no power"):
        mixsnr.build(recipe, dry_run=True)


def test_without_a_rate_a_high_band_takes_that_of_the_targets(recipe, tmp_path):
    del recipe["sample_rate"], recipe["conditions"]
    recipe |= {"band_hz": [30000, 40000], "scenes": [{"events": "call", "background": "rain"}]}
    with pytest.raises(mixsnr.InputError, match=r"reaches 40000 Hz.*No target has a higher"):
        mixsnr.build(recipe, dry_run=True)
    for index in range(4):
        write(tmp_path / f"events/call/{index}.wav", noise(0.1, index, rate=96000), 96000)
        write(tmp_path / f"backgrounds/rain/{index}.wav", noise(1, 9 + index, rate=96000), 96000)
    assert mixsnr.build(recipe, dry_run=True).sample_rate == 96000


def test_a_speed_that_takes_a_call_out_of_the_band_is_refused(recipe, tmp_path):
    recipe["events"]["speed"] = 0.25
    with pytest.raises(mixsnr.InputError, match=r"at 0\.25 times its pitch, it has next to no"):
        mixsnr.build(recipe, dry_run=True)


def test_a_stream_keeps_the_pitch_of_a_call_that_a_speed_would_take_out_of_the_band(
    recipe, tmp_path
):
    write(tmp_path / "edge/call/a.wav", tone(0.3, 2100) * np.hanning(2400))
    recipe |= {"splits": {"train": 1}, "events": {"source": tmp_path / "edge", "reuse": True}}
    augment = {"room": {"share": 0}, "device": {"share": 0}}
    pitches_hz = []
    for example in mixsnr.stream(recipe, duration_s=1, snr_db=math.inf, augment=augment).take(20):
        assert db(np.mean(example.audio**2), np.mean(brick_wall(example.audio) ** 2)) < 25
        pitches_hz.append(np.abs(np.fft.rfft(example.audio)).argmax())
    assert min(pitches_hz) > 1980 and max(pitches_hz) > 2200


def test_stretches_of_a_background_that_are_silent_in_the_band_are_not_used(recipe, tmp_path):
    audio = wind(50, 0, under_db=100)
    audio[40 * RATE : 46 * RATE] += noise(6, 1)
    write(tmp_path / "gusts/wind/a.wav", audio, subtype="FLOAT")
    recipe |= {"backgrounds": {"source": tmp_path / "gusts"}, "conditions": {}}
    recipe |= {"splits": {"train": 1}, "scenes": [{"count": 8, "duration_s": 2}]}
    with pytest.warns(mixsnr.MixsnrWarning, match="silent stretches"):
        starts_s = mixsnr.build(recipe, dry_run=True, jobs=1).backgrounds["start_sample"] / RATE
    assert starts_s.between(39.5, 44.5).all()
    whole = mixsnr.build(recipe | {"band_hz": None}, dry_run=True, jobs=1)
    assert whole.backgrounds["start_sample"].min() < 30 * RATE


def test_a_weighting_applies_to_estimated_snrs_and_is_in_the_caption(recipe, field, tmp_path):
    recipe = {k: v for k, v in recipe.items() if k not in ("events", "scenes", "band_hz")}
    recipe |= {"recordings": {"source": field}, "weighting": "A", "conditions": {}}
    corpus = mixsnr.build(recipe, dry_run=True)
    audio = sf.read(field / "0.wav")[0]
    squares = np.fft.rfftfreq(2 * len(audio), 1 / RATE) ** 2
    low, second, third, high = (squares + hz**2 for hz in (20.6, 107.7, 737.9, 12194))
    gain = squares**2 / (low * np.sqrt(second * third) * high)
    heard = np.fft.irfft(np.fft.rfft(audio, 2 * len(audio)) * gain) ** 2
    under = np.r_[heard[:800], heard[3200:7200]].mean()
    expected_db = db(heard[800:3200].mean() - under, under)
    assert corpus.events["estimated_snr_db"][0] == pytest.approx(expected_db, abs=0.1)
    assert "SNRs A-weighted" in mixsnr.evaluate(recipe, "energy").to_markdown()


def test_the_caveats_of_a_challenge_name_no_file(recipe, field, tmp_path):
    """A background's label comes from its file's name, and a caveat lists label files."""
    write(tmp_path / "wards/jones.wav", brick_wall(noise(8, 7), [0, 2700]))
    (field / "0.wav").rename(field / "smith.wav")
    (field / "0.txt").rename(field / "smith.txt").write_text("0.1\t0.4\tcall\n1\t1.2\t\n")
    recipe = {k: v for k, v in recipe.items() if k not in ("events", "scenes", "conditions")}
    recipe |= {"splits": {"train": 0.5, "test": 0.5}, "seed": SECRET_SEED}
    recipe["recordings"] = {"source": field, "label": "call"}
    recipe["backgrounds"] = {"source": tmp_path / "wards", "disjoint": "time"}
    mixsnr.export(mixsnr.build(recipe, tmp_path / "c"), "challenge", tmp_path / "x")
    assert re.search("(?s)smith.*jones", (tmp_path / "c/corpus.json").read_text("utf-8"))
    for name in ("corpus.json", "README.md"):
        text = (tmp_path / "x/public" / name).read_text("utf-8")
        assert "uncovered" in text and "blank" in text and not re.search("smith|jones", text)


@needs_shared
def test_a_finch_has_its_snr_under_real_wind_and_storm(tmp_path):
    (tmp_path / "bird").mkdir()
    for name in ("0.wav", "0.txt"):
        (tmp_path / "bird" / name).symlink_to(SHARED / "other-sounds/birdsong" / name)
    recipe = {
        "band_hz": [5000, 12500],
        "snr_db": -15,
        "format": "wav",
        "target": "syllable",
        "recordings": {"source": tmp_path / "bird"},
        "backgrounds": {"source": SHARED / "audio/backgrounds"},
        "conditions": {name: {"background": name} for name in ("wind", "storm")},
    }
    assert worst_error_db(mixsnr.build(recipe, tmp_path / "c", stems=True), [5000, 12500]) < 0.5
