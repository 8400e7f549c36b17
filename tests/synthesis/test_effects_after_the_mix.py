"""Clipping, codecs and dropouts, each measured against the same scene without them."""

import ctypes
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile as sf
from scipy.signal import correlate, welch
from support import db, make_clips, manifest, noise, write

import mixsnr
from mixsnr.synthesis import codecs
from mixsnr.synthesis.effects import EFFECTS, Condition

RATE = 16000
CODECS = [("opus", 32), ("aac", 48), ("mp3", 48), ("mulaw", None)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = make_clips(tmp_path_factory.mktemp("effects"))
    write(folder / "wide/a.wav", noise(70, 7, rate=RATE), RATE)
    return folder


def recipe(folder, *, duration_s=6, top=(), **keys):
    return {
        "sample_rate": RATE,
        "snr_db": [6],
        "events": {"source": folder / "events", "reuse": True},
        "backgrounds": {"source": folder / "wide", "reuse": True},
        "conditions": {"clean": {}, "damaged": keys},
        "scenes": [{"duration_s": duration_s}],
        **dict(top),
    }


def pair(folder, output, **keys):
    """The clean mixture and the damaged one, from their files, at one scale."""
    corpus = mixsnr.build(recipe(folder, **keys), output)
    return [sf.read(output / row.path)[0] / row.scale for row in corpus.mixtures.itertuples()]


def codec(name, kbps):
    return {"name": name} if kbps is None else {"name": name, "kbps": kbps}


def lag(clean, damaged):
    return np.argmax(correlate(damaged, clean)) - (len(clean) - 1)


def test_clipping_is_flat_that_far_under_the_peak(folder, tmp_path):
    clean, damaged = pair(folder, tmp_path / "c", clip_db=12, duration_s=40)
    limit = abs(clean).max() * 10 ** (-12 / 20)
    np.testing.assert_allclose(damaged, clean.clip(-limit, limit), atol=2**-15)
    assert np.mean(abs(clean) > limit) > 0.01


def test_each_snr_is_clipped_under_its_own_peak(folder, tmp_path):
    mixtures = pair(folder, tmp_path / "c", clip_db=6, top={"snr_db": [-6, 3, 15]})
    for clean, damaged in zip(mixtures[:3], mixtures[3:], strict=True):
        assert db(abs(clean).max() ** 2, abs(damaged).max() ** 2) == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(("share", "length_s"), [(0.05, 0.04), (0.3, 0.005), (0, 0.02), (1, 0.5)])
def test_dropouts_silence_that_share_in_whole_packets(folder, tmp_path, share, length_s):
    dropout = {"share": share, "length_s": length_s}
    mixtures = pair(folder, tmp_path / "c", dropout=dropout, duration_s=40)
    clean, damaged = (audio.reshape(-1, round(length_s * RATE)) for audio in mixtures)
    lost = ~damaged.any(axis=1)
    assert abs(lost.sum() - share * len(lost)) <= 1
    np.testing.assert_array_equal(damaged[~lost], clean[~lost])
    assert abs(lost[: len(lost) // 2].mean() - share) < 0.03


@pytest.mark.parametrize(("name", "kbps"), CODECS)
def test_a_codec_has_no_lag_and_no_seam_to_the_end_of_a_long_scene(folder, tmp_path, name, kbps):
    clean, damaged = pair(folder, tmp_path / "c", codec=codec(name, kbps), duration_s=60.0131)
    assert len(damaged) == len(clean) and not np.array_equal(clean, damaged)
    for part in (slice(RATE), slice(-RATE, None)):
        assert abs(lag(clean[part], damaged[part])) <= RATE / 1000
    frames = [audio[: len(clean) // 160 * 160].reshape(-1, 160) for audio in (clean, damaged)]
    likeness = np.sum(frames[0] * frames[1], axis=1) / np.sum(frames[0] ** 2, axis=1)
    assert likeness[3:].min() > 0.25, "some 10 ms are missing or out of place"


@pytest.mark.parametrize(
    ("name", "low", "high"), [("opus", 6, 96), ("aac", 12, 80), ("mp3", 8, 128)]
)
def test_a_low_bit_rate_loses_more(folder, tmp_path, name, low, high):
    errors_db = []
    for kbps in (low, high):
        clean, damaged = pair(folder, tmp_path / str(kbps), codec=codec(name, kbps))
        errors_db.append(db(np.mean((damaged - clean) ** 2), np.mean(clean**2)))
    assert errors_db[0] > -10 and errors_db[1] < errors_db[0] - 6


def test_mu_law_has_the_levels_and_the_noise_of_its_standard(folder, tmp_path):
    clean, damaged = pair(folder, tmp_path / "c", codec=codec("mulaw", None))
    assert len(set(damaged)) <= 255
    assert db(np.mean(clean**2), np.mean((damaged - clean) ** 2)) == pytest.approx(37, abs=2)


def test_a_codec_that_overshoots_is_turned_down_and_not_clipped(folder, tmp_path):
    """A signal with only two values has a far higher peak once a codec has cut its treble."""
    write(tmp_path / "square/cough/a.wav", 0.5 * np.sign(noise(1, 1, rate=RATE)), RATE)
    events = {"source": tmp_path / "square", "reuse": True}
    top = {"level_dbfs": -1, "snr_db": [60], "format": "float", "events": events}
    corpus = mixsnr.build(recipe(folder, codec=codec("mp3", 32), top=top), tmp_path / "c")
    clean, damaged = corpus.mixtures["scale"]
    assert clean == 1 and damaged < 0.7 and 0.5 < abs(corpus[1].audio).max() <= 0.99


def test_they_act_in_their_order_after_a_device_and_leave_the_snr_and_stems(folder, tmp_path):
    keys = {"dropout": {"share": 0.2}, "codec": codec("aac", 32), "clip_db": 20, "lowpass_hz": 2000}
    both = recipe(folder, **keys)
    both["conditions"]["clean"] = {"lowpass_hz": 2000}
    corpus = mixsnr.build(both, tmp_path / "c", stems=True)
    first, second = corpus.mixtures.itertuples()
    assert first.measured_snr_db == second.measured_snr_db == pytest.approx(6, abs=0.01)
    assert (corpus.path / first.foreground).read_bytes() == (
        corpus.path / second.foreground
    ).read_bytes()
    clean, damaged = corpus[0].audio, corpus[1].audio
    assert np.mean(~damaged.reshape(-1, 320).any(axis=1)) == pytest.approx(0.2, abs=0.01)
    assert np.sum(abs(damaged) == abs(damaged).max()) < 5, "the codec rounds the flat tops off"
    assert abs(damaged).max() < 0.25 * abs(clean).max()
    above = [welch(audio, RATE)[1][50:60].mean() for audio in (clean, damaged)]
    assert above[1] > 10 * above[0], "clipping after the filter gives new treble"


def test_memory_the_files_and_the_stream_all_have_them(folder, tmp_path):
    keys = recipe(folder, clip_db=[6, 12], codec=codec("opus", 16), dropout={"share": [0.1, 0.2]})
    heard = []
    mixsnr.evaluate(keys, lambda audio, rate: heard.append(audio.tobytes()) or [], jobs=1)
    assert set(heard) == {e.audio.tobytes() for e in mixsnr.build(keys, tmp_path / "c")}
    (row,) = manifest(tmp_path / "c", "conditions")[1:]
    assert 6 < float(row["clip_db"]) < 12 and (row["codec"], row["kbps"]) == ("opus", "16")
    for example in mixsnr.stream(keys, "test", augment=True).take(12):
        lost = np.mean(~example.audio.reshape(-1, 320).any(axis=1))
        assert (0.09 < lost < 0.21) == (example.condition == "damaged")


@pytest.mark.parametrize("stems", [False, True])
def test_verify_measures_before_the_effects_and_says_so(folder, tmp_path, cli, refused, stems):
    corpus = mixsnr.build(recipe(folder, clip_db=12), tmp_path / "c", stems=stems).path
    said = " ".join(cli("verify", corpus).out.split())
    assert "Measured 2 SNRs again" in said and "For 1 mixture with clipping" in said
    table = corpus / "manifests/conditions.csv"
    table.write_text(table.read_text().replace(",12,", ",3,"))
    assert "from what its foreground and background give" in refused("verify", corpus)
    table.write_text(table.read_text().replace(",3,", ",300,"))
    assert "no recipe can ask for" in refused("verify", corpus)


def test_without_stems_or_sources_verify_says_what_it_could_not_measure(folder, tmp_path, cli):
    shutil.copytree(folder, tmp_path / "sources")
    keys = recipe(tmp_path / "sources", clip_db=12, top={"snr_db": [-6, 15]})
    mixsnr.build(keys, tmp_path / "c")
    shutil.rmtree(tmp_path / "sources")
    result = cli("verify", tmp_path / "c")
    assert "Measured 2 SNRs" in result.out and "2 SNRs could not be measured" in result.err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"codec": {"name": "mp3", "kbps": 20}},
            "no bit rate of 20. At 16000 Hz, mp3 has 8, 16, 24",
        ),
        ({"codec": {"name": "opus", "kbps": 2}}, "opus has 6 to 256"),
        ({"codec": {"name": "aac"}}, "kbps: missing. At 16000 Hz, aac has 8 to 96"),
        (
            {"codec": {"name": "opus", "kbps": 16}, "top": {"sample_rate": 44100}},
            "8000, 12000, 16000",
        ),
        ({"codec": {"name": "amr"}}, "Choose from: aac, mp3, mulaw, opus"),
        ({"codec": {"name": "mp3", "bitrate": 8}}, "codec.bitrate: unknown key"),
        ({"codec": "opus"}, "should be a table"),
        ({"clip_db": -3}, "from 0 to 60"),
        ({"dropout": {"share": 5}}, "from 0 to 1"),
    ],
)
def test_what_an_effect_lacks_is_refused_with_what_it_has(folder, tmp_path, keys, message):
    with pytest.raises(mixsnr.InputError, match=f"conditions.damaged.*{message}"):
        mixsnr.build(recipe(folder, **keys), tmp_path / "c")


def test_every_effect_has_its_keys_in_a_condition_and_its_columns_in_the_manifest(folder, tmp_path):
    keys = [key for effect in EFFECTS for key in effect.Keys.model_fields]
    assert [*keys, "background"] == list(Condition.model_fields)
    mixsnr.build(recipe(folder), tmp_path / "c")
    columns = [column for effect in EFFECTS for column in effect.COLUMNS]
    assert list(manifest(tmp_path / "c", "conditions")[0]) == ["scene", "condition", *columns]


def test_a_decoder_gets_packets_with_the_padding_that_it_reads_into(folder, tmp_path, monkeypatch):
    """Without FFmpeg's zeros after a packet, Opus's samples depend on what lies there in memory."""
    decoded, open_codecs = [], codecs._open

    def watched(*settings):
        encoder, decoder = open_codecs(*settings)

        def decode(packet):
            decoded.append(ctypes.string_at(packet.buffer_ptr + packet.size, 16))
            return decoder.decode(packet)

        return encoder, SimpleNamespace(decode=decode)

    monkeypatch.setattr(codecs, "_open", watched)
    mixsnr.build(recipe(folder, codec=codec("opus", 16)), tmp_path / "c", jobs=1)
    assert set(decoded) == {bytes(16)}
