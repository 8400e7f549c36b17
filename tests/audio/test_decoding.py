"""Files that libsndfile alone cuts short, shifts or refuses."""

import json
import struct
import warnings

import av
import numpy as np
import pytest
import soundfile as sf
from numpy.lib.stride_tricks import sliding_window_view
from support import noise, tone, write, write_recipe

import mixsnr
from mixsnr.audio import read
from mixsnr.audio.decoding.parts import find_parts
from mixsnr.audio.read import AudioFile, BadAudio, join, read_blocks
from mixsnr.synthesis.clips import backgrounds
from mixsnr.synthesis.clips.cache import cached_audio
from mixsnr.synthesis.sources.misread import once_misread
from mixsnr.synthesis.sources.source import Source


def whole(path):
    return join(read_blocks(path))


def part(path, start, stop):
    with AudioFile(path) as file:
        return join(file.blocks(start, stop))


def encode(path, codec, audio, rate, container=None, **options):
    with av.open(str(path), "w", format=container, options=options) as output:
        stream = output.add_stream(codec, rate=rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.float32([audio]), format="fltp", layout="mono")
        frame.sample_rate, frame.pts = rate, 0
        output.mux([*stream.encode(frame), *stream.encode(None)])
    return path


def headerless_mp3(path):
    """Its first frames are its largest, so a length estimated from them is far too short."""
    audio = np.concatenate([noise(1, 0, rate=22050), tone(9, 500, rate=22050)])
    data = write(path, audio, 22050, bitrate_mode="VARIABLE", compression_level=0.5).read_bytes()
    path.write_bytes(data[data.index(data[:2], 100) :])
    assert sf.info(path).duration < 8
    return path


def test_an_mp3_with_no_length_header_reads_whole(tmp_path):
    path = headerless_mp3(tmp_path / "a.mp3")
    audio, before = whole(path), sf.read(path, dtype="float32")[0]
    assert len(audio) / 22050 == pytest.approx(10.05, abs=0.05)
    assert np.std(audio[-9000:-3000]) == pytest.approx(0.3 / np.sqrt(2), rel=0.05)
    assert np.allclose(audio[: len(before)], before, atol=1e-6)
    assert np.allclose(part(path, 200_000, 201_000), audio[200_000:201_000], atol=1e-6)


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "flac", "wav", "aiff"])
def test_files_joined_end_to_end_read_as_one_after_the_other(tmp_path, suffix):
    paths = [write(tmp_path / f"{n}.{suffix}", noise(3 + n, n, rate=16000), 16000) for n in (0, 1)]
    joined = tmp_path / f"both.{suffix}"
    joined.write_bytes(b"".join(path.read_bytes() for path in paths))
    expected = np.concatenate([sf.read(path, dtype="float32")[0] for path in paths])
    assert np.allclose(whole(joined), expected, atol=1e-6)
    for start in (40_000, 47_900, 100_000):
        assert np.allclose(part(joined, start, start + 500), expected[start:][:500], atol=1e-6)


def test_a_joined_file_at_another_rate_keeps_its_duration(tmp_path):
    paths = [write(tmp_path / f"{r}.ogg", tone(1, 500, rate=r), r) for r in (8000, 16000)]
    (tmp_path / "both.ogg").write_bytes(b"".join(path.read_bytes() for path in paths))
    assert np.std(whole(tmp_path / "both.ogg") - tone(2, 500)) < 0.02


@pytest.mark.parametrize("claimed", [0, 4000])
@pytest.mark.parametrize(("name", "chunk"), [("a.wav", b"data"), ("a.aiff", b"SSND")])
def test_samples_past_a_stale_length_are_read(tmp_path, name, chunk, claimed):
    path = write(tmp_path / name, noise(6, 0).reshape(-1, 2))
    expected, data = whole(path), bytearray(path.read_bytes())
    at = data.index(chunk) + 4
    order, size = ("<I", claimed) if chunk == b"data" else (">I", claimed + 8)
    data[at : at + 4], data[4:8] = struct.pack(order, size), struct.pack(order, at - 4 + size)
    path = tmp_path / f"stale_{name}"
    path.write_bytes(data)
    with pytest.warns(mixsnr.MixsnrWarning, match="too short a length"):
        assert np.array_equal(whole(path), expected)
    assert np.array_equal(part(path, 20_000, 20_100), expected[20_000:20_100])


@pytest.mark.parametrize(
    "tail", [b"LIST\x00\x04\0\0" + b"\x91" * 1024, b"ID3\x03" + b"\x91" * 999, bytes(4096)]
)
@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.mp3", "a.ogg"])
def test_tags_and_padding_after_the_audio_are_not_audio(tmp_path, name, tail):
    path = write(tmp_path / name, noise(1, 0))
    (tmp_path / f"b{name}").write_bytes(path.read_bytes() + tail)
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(whole(tmp_path / f"b{name}"), whole(path))


def test_flac_frames_past_the_headers_length_are_read(tmp_path):
    path = write(tmp_path / "a.flac", noise(3, 0))
    data = bytearray(path.read_bytes())
    data[22:26] = (5000).to_bytes(4)
    (tmp_path / "b.flac").write_bytes(data)
    assert np.array_equal(whole(tmp_path / "b.flac"), whole(path))


@pytest.mark.parametrize("name", ["a.ogg", "a.mp3"])
def test_a_damaged_stretch_is_reported_and_the_rest_is_read(tmp_path, name):
    path = write(tmp_path / name, noise(20, 0))
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 2000] = b"\x55" * 2000
    path.write_bytes(data)
    with pytest.warns(mixsnr.MixsnrWarning, match="damaged|lacks audio"):
        assert len(whole(path)) > 15 * 8000


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("a.ogg", "VORBIS"), ("a.wav", "GSM610"), ("a.au", "G721_32"), ("a.aiff", "DWVW_16")],
)
def test_slices_are_exact_up_to_the_end(tmp_path, name, subtype):
    path = write(tmp_path / name, tone(20.01, 441, rate=16000), 16000, subtype=subtype)
    audio = whole(path)
    for start in range(20_000, 320_000, 74_000):
        assert np.array_equal(part(path, start, start + 400), audio[start : start + 400])


@pytest.mark.parametrize(("name", "codec"), [("a.caf", "adpcm_ima_qt"), ("a.oga", "flac")])
def test_codecs_that_libsndfile_lacks_are_read(tmp_path, name, codec):
    path = encode(tmp_path / name, codec, tone(1, 500), 8000)
    assert np.std(whole(path)[:8000] - tone(1, 500)) < 0.02


def test_slices_of_an_mp3_at_a_very_low_bit_rate_are_exact(tmp_path):
    audio = noise(16, 0, rate=22050).reshape(-1, 2) * tone(8, 1, rate=22050, level=1)[:, None] ** 8
    path = write(tmp_path / "a.mp3", audio, 22050, bitrate_mode="CONSTANT", compression_level=0.99)
    audio = whole(path)
    for start in range(20_000, 170_000, 11_000):
        assert np.allclose(part(path, start, start + 400), audio[start : start + 400], atol=1e-7)


def test_an_ogg_file_cut_from_a_longer_one_reads_to_its_end(tmp_path):
    av = pytest.importorskip("av", "14", reason="copies a stream")
    long = write(tmp_path / "long.ogg", noise(12, 0, rate=16000), 16000)
    with av.open(str(long)) as source, av.open(str(tmp_path / "cut.ogg"), "w") as output:
        stream = output.add_stream_from_template(source.streams.audio[0])
        output.container_options["avoid_negative_ts"] = "disabled"
        for packet in source.demux():
            if packet.size and packet.pts > 32_000:
                packet.stream, packet.pts, packet.dts = stream, *[packet.pts - 36_000] * 2
                output.mux(packet)
    audio = whole(tmp_path / "cut.ogg")
    assert (sliding_window_view(audio[-2000:], 1000) - whole(long)[-1000:]).std(1).min() < 1e-6
    assert len(audio) > sf.info(tmp_path / "cut.ogg").frames
    assert np.array_equal(part(tmp_path / "cut.ogg", 90_000, 90_400), audio[90_000:90_400])


@pytest.mark.parametrize(("rate", "channels"), [(16000, 1), (22050, 2), (44100, 1)])
def test_slices_of_an_mp3_are_exact_and_print_nothing(tmp_path, capfd, rate, channels):
    audio = noise(40 * channels, 0, rate=16000).reshape(-1, channels)
    audio *= abs(np.sin(np.arange(len(audio)) / 5000))[:, None]
    path = write(tmp_path / "a.mp3", audio, rate, bitrate_mode="VARIABLE", compression_level=0.5)
    audio = sf.read(path, dtype="float32", always_2d=True)[0].mean(axis=1)
    for start in range(20_000, 630_000, 23_000):
        assert np.allclose(part(path, start, start + 400), audio[start : start + 400], atol=1e-6)
    assert capfd.readouterr().err == ""
    with AudioFile(path) as file:
        assert file.seeks


def test_tags_around_an_mp3_change_nothing_and_print_nothing(tmp_path, capfd):
    path = write(tmp_path / "a.mp3", noise(3, 0))
    picture = np.random.default_rng(0).bytes(3000) + path.read_bytes()[:2000]
    frames = b"COMM\0\0\0\4\0\0\0eng" + b"PRIV" + len(picture).to_bytes(4) + b"\0\0" + picture
    tag = b"ID3\3\0\0\0\0" + bytes(divmod(len(frames), 128)) + frames
    (tmp_path / "b.mp3").write_bytes(tag + bytes(20) + path.read_bytes() + b"TAG" + bytes(125))
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(whole(tmp_path / "b.mp3"), whole(path))
    assert capfd.readouterr().err == ""


def test_mp3s_with_no_headers_joined_at_two_rates_keep_their_durations(tmp_path):
    paths = [
        encode(
            tmp_path / f"{r}.mp3",
            "libmp3lame",
            tone(2, 500, rate=r),
            r,
            write_xing="0",
            id3v2_version="0",
        )
        for r in (16000, 44100)
    ]
    (tmp_path / "both.mp3").write_bytes(b"".join(path.read_bytes() for path in paths))
    assert len(whole(tmp_path / "both.mp3")) / 16000 == pytest.approx(4.1, abs=0.1)


def test_a_tag_between_mp3s_with_no_headers_costs_no_frame(tmp_path):
    path = encode(
        tmp_path / "a.mp3", "libmp3lame", noise(2, 0), 8000, write_xing="0", id3v2_version="0"
    )
    (tmp_path / "b.mp3").write_bytes(2 * (path.read_bytes() + b"TAG" + bytes(125)))
    with warnings.catch_warnings(action="error"):
        assert len(whole(tmp_path / "b.mp3")) == 2 * len(whole(path))


@pytest.mark.parametrize(
    "name", ["a.au", "a.snd", "a.mp3", "a.wav", "a.m4a", "a.aac", "a.raw", "a.ul"]
)
@pytest.mark.parametrize("content", [b"", b"Not a sound at all.\n" * 1000, bytes(9000)], ids=len)
def test_what_is_not_audio_is_refused_whatever_its_name(tmp_path, capfd, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(BadAudio, match=f"{name}: corrupt, or not audio"):
        whole(tmp_path / name)
    assert capfd.readouterr().err == ""


def opus_voice_note(path, late_by=0):
    """`late_by` samples are added to the timestamps after two seconds."""
    with av.open(str(path), "w") as output:
        stream = output.add_stream(
            "libopus", rate=48000, layout="mono", options={"application": "voip"}
        )
        stream.bit_rate = 12000
        audio = np.float32([noise(6, 0, rate=48000) + tone(6, 200, rate=48000)])
        frame = av.AudioFrame.from_ndarray(audio, format="fltp", layout="mono")
        frame.sample_rate, frame.pts = 48000, 0
        for packet in [*stream.encode(frame), *stream.encode(None)]:
            packet.pts = packet.dts = packet.pts + (late_by if packet.pts > 96000 else 0)
            output.mux(packet)
    return path


def test_slices_of_opus_in_its_speech_mode_are_exact(tmp_path):
    path = opus_voice_note(tmp_path / "a.opus")
    audio = whole(path)
    for start in (60_000, 130_000, 200_000):
        assert np.array_equal(part(path, start, start + 4000), audio[start : start + 4000])


def test_opus_whose_timestamps_are_a_little_out_is_read(tmp_path):
    path = opus_voice_note(tmp_path / "a.opus", late_by=-488)
    with pytest.raises(sf.SoundFileError):
        sf.read(path)
    assert len(whole(path)) / 48000 == pytest.approx(6, abs=0.02)


def test_telephone_formats_that_never_have_a_header_are_known_by_name(tmp_path):
    path = write(tmp_path / "a.gsm", tone(1, 500), format="RAW", subtype="GSM610")
    assert np.std(whole(path) - tone(1, 500)) < 0.05


def test_a_films_sound_is_timed_from_its_first_picture(tmp_path):
    with av.open(str(tmp_path / "a.mkv"), "w") as film:
        video = film.add_stream("mpeg4", rate=1, width=16, height=16)
        sound = film.add_stream("pcm_f32le", rate=8000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.float32([tone(1, 500)]), format="flt", layout="mono")
        frame.sample_rate, frame.pts = 8000, 16000
        picture = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), format="rgb24")
        film.mux([*video.encode(picture), *video.encode(None), *sound.encode(frame)])
    with pytest.warns(mixsnr.MixsnrWarning, match="read as silence"):
        assert np.array_equal(whole(tmp_path / "a.mkv"), np.float32([*[0] * 16000, *tone(1, 500)]))


def test_the_sources_that_older_releases_misread_are_named(tmp_path):
    def source(path, onset_s=None):
        return Source("events", path.name, path.name, str(path), "a", "a", onset_s=onset_s)

    ogg = write(tmp_path / "a.ogg", noise(20, 0, rate=16000), 16000)
    assert once_misread([source(ogg, 0.5)], 8000, 1) is None
    sources = [source(ogg, 0.5), source(ogg, 21), source(headerless_mp3(tmp_path / "b.mp3"))]
    text = once_misread(sources, 8000, 1)
    assert "a.ogg (a seek to its slices" in text
    assert "b.mp3 (its header gives no length" in text
    assert once_misread(sources, 8000, 6) is None


@pytest.mark.parametrize(("format_version", "status"), [(5, 0), (6, 2)])
def test_rebuild_says_why_a_corpus_from_a_file_once_cut_short_differs(
    clips, monkeypatch, cli, format_version, status
):
    (clips / "one").mkdir()
    halves = [write(clips / f"{n}.au", noise(2, n)).read_bytes() for n in (1, 2)]
    (clips / "one/street.au").write_bytes(b"".join(halves))
    recipe = write_recipe(clips, backgrounds='source = "one"', scenes='events = ["cough"]')
    with monkeypatch.context() as before:
        before.setattr(read, "_parts", lambda file: find_parts(file)[:1])
        mixsnr.build(recipe, clips / "c")
    stamp = json.loads((clips / "c/corpus.json").read_bytes()) | {"format_version": format_version}
    stamp["source_roots"] = {"events": "../events", "backgrounds": "../one"}
    (clips / "c/corpus.json").write_text(json.dumps(stamp), encoding="utf-8")
    backgrounds._scan.cache_clear()
    cached_audio.cache_clear()
    result = cli("rebuild", clips / "c")
    assert result.status == status
    assert ("street.au (it is several files joined" in " ".join(result.err.split())) == (not status)
