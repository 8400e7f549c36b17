"""Files as recorders, phones and cameras leave them: cut, joined, tagged, or with many tracks.

No public function returns a file's samples unchanged, so these tests call the reader itself.
"""

import struct
import warnings

import av
import numpy as np
import pytest
import soundfile as sf
from numpy.lib.stride_tricks import sliding_window_view
from support import SHARED, needs_shared, noise, tone, write

import mixsnr
from mixsnr.audio.read import AudioFile, join, read_blocks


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
    assert np.allclose(audio[: len(before)], before, atol=1e-5)
    assert np.allclose(part(path, 200_000, 201_000), audio[200_000:201_000], atol=1e-6)


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "flac"])
def test_slices_of_joined_files_come_from_the_right_one(tmp_path, suffix):
    paths = [write(tmp_path / f"{n}.{suffix}", noise(20, n, rate=16000), 16000) for n in (0, 1)]
    joined = tmp_path / f"both.{suffix}"
    joined.write_bytes(b"".join(path.read_bytes() for path in paths))
    audio = whole(joined)
    assert len(audio) / 16000 == pytest.approx(40, abs=0.3)
    for start in range(40_000, 630_000, 70_000):
        assert np.array_equal(part(joined, start, start + 500), audio[start:][:500])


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
        audio = whole(tmp_path / f"b{name}")
    assert np.array_equal(audio[:8000], whole(path)[:8000])
    assert len(audio) - 8000 <= (
        576 if name in ("a.mp3", "a.ogg") else 0
    )  # the encoder's own padding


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
    [("a.ogg", "VORBIS"), ("a.wav", "GSM610"), ("a.au", "G721_32")],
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
    (tmp_path / "b.mp3").write_bytes(tag + path.read_bytes() + b"TAG" + bytes(125))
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


def test_a_tag_between_mp3s_with_no_headers_costs_no_time(tmp_path):
    path = encode(
        tmp_path / "a.mp3", "libmp3lame", noise(2, 0), 8000, write_xing="0", id3v2_version="0"
    )
    (tmp_path / "b.mp3").write_bytes(2 * (path.read_bytes() + b"TAG" + bytes(125)))
    assert len(whole(tmp_path / "b.mp3")) == 2 * len(whole(path))


@pytest.mark.parametrize(
    "name", ["a.au", "a.snd", "a.mp3", "a.wav", "a.m4a", "a.aac", "a.raw", "a.ul"]
)
@pytest.mark.parametrize("content", [b"", b"Not a sound at all.\n" * 1000, bytes(9000)], ids=len)
def test_what_is_not_audio_is_refused_whatever_its_name(tmp_path, capfd, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(mixsnr.InputError, match=f"{name}: corrupt, or not audio"):
        mixsnr.detect(tmp_path / name, "energy")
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


@pytest.mark.parametrize(("codec", "pixels"), [("mpeg4", "yuv420p"), ("mjpeg", "yuvj420p")])
def test_a_films_sound_is_timed_from_its_first_picture(tmp_path, codec, pixels):
    with av.open(str(tmp_path / "a.mkv"), "w") as film:
        video = film.add_stream(codec, rate=1, width=16, height=16, pix_fmt=pixels)
        sound = film.add_stream("pcm_f32le", rate=8000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.float32([tone(1, 500)]), format="flt", layout="mono")
        frame.sample_rate, frame.pts = 8000, 16000
        picture = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), format="rgb24")
        film.mux([*video.encode(picture), *video.encode(None), *sound.encode(frame)])
    with pytest.warns(mixsnr.MixsnrWarning, match="read as silence"):
        assert np.array_equal(whole(tmp_path / "a.mkv"), np.float32([*[0] * 16000, *tone(1, 500)]))


def test_the_default_sound_track_is_read_and_named(tmp_path):
    with av.open(str(tmp_path / "a.mka"), "w", format="matroska") as output:
        tracks = [output.add_stream("pcm_f32le", rate=8000, layout="mono") for _ in range(2)]
        tracks[1].disposition = av.stream.Disposition.default.value
        for track, hz in zip(tracks, (300, 900), strict=True):
            samples = np.float32([tone(1, hz)])
            frame = av.AudioFrame.from_ndarray(samples, format="flt", layout="mono")
            frame.sample_rate, frame.pts = 8000, 0
            output.mux(track.encode(frame))
    with pytest.warns(mixsnr.MixsnrWarning, match="2 sound tracks, and number 2 is read"):
        assert np.array_equal(whole(tmp_path / "a.mka"), np.float32(tone(1, 900)))


@pytest.mark.parametrize("name", ["a.flac", "a.ogg"])
def test_the_channels_of_a_microphone_array_are_all_read(tmp_path, name):
    path = write(tmp_path / name, noise(8, 0).reshape(-1, 8))
    assert whole(path) == pytest.approx(sf.read(path)[0].mean(axis=1), abs=1e-6)


@pytest.mark.parametrize("size", [8, 4000])
def test_a_chunk_after_the_samples_of_a_w64_file_is_not_audio(tmp_path, size):
    path = write(tmp_path / "a.w64", noise(1, 0))
    name = b"list" + bytes.fromhex("2F91CF11A5D628DB04C10000")
    data = bytearray(path.read_bytes() + name + struct.pack("<Q", 24 + size) + b"\x91" * size)
    data[16:24] = struct.pack("<Q", len(data))
    (tmp_path / "b.w64").write_bytes(data)
    assert np.array_equal(whole(tmp_path / "b.w64"), sf.read(path, dtype="float32")[0])


def test_a_playlist_under_the_name_of_a_recording_opens_no_other_file(tmp_path):
    write(tmp_path / "other.wav", noise(1, 0))
    (tmp_path / "a.m4a").write_text("ffconcat version 1.0\nfile other.wav\n", encoding="utf-8")
    with pytest.raises(mixsnr.InputError, match="corrupt, or not audio"):
        mixsnr.detect(tmp_path / "a.m4a", "energy")


def audiomoth_file(path, comment, *, has_skipped):
    """The mark of a skipped stretch begins on a multiple of 512 bytes in the file."""
    with sf.SoundFile(path, "w", 8000, 1, format="WAV") as file:
        file.comment = f"Recorded by AudioMoth 24A1 at medium gain. {comment}"
        file.write(noise(1, 0))
    data = bytearray(path.read_bytes())
    if has_skipped:
        data[4096:4608] = struct.pack("<256h", *[-1] * 6, 1, *[-1] * 25, *[0] * 224)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("name", "comment"),
    [("20250301_020000T.WAV", ""), ("pond.wav", "Frequency trigger (40kHz) threshold was 1%.")],
)
def test_a_triggered_audiomoth_file_is_refused_until_it_is_expanded(tmp_path, name, comment):
    with pytest.raises(mixsnr.InputError, match=f"{name}: AudioMoth left.*Expand it first"):
        mixsnr.detect(audiomoth_file(tmp_path / name, comment, has_skipped=True), "energy")
    assert len(whole(audiomoth_file(tmp_path / name, comment, has_skipped=False))) == 8000


@needs_shared
def test_real_flac_files_that_libsndfile_gives_up_on_are_read_whole():
    for number in (32, 33, 34, 126, 142, 229, 272):
        path = SHARED / f"other-sounds/wake-words/alexa/{number}.flac"
        with warnings.catch_warnings(action="error"):
            assert len(whole(path)) == sf.info(path).frames


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.ogg", "a.mp3"])
def test_a_slice_equals_that_part_of_the_whole(tmp_path, name):
    path = write(tmp_path / name, noise(20, 0, rate=22050), 22050)
    audio = whole(path)
    for start in (5, 123_457, 430_000):
        expected = audio[start : start + 20_000]
        assert part(path, start, start + 20_000) == pytest.approx(expected, abs=1e-5)
