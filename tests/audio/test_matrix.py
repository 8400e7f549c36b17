"""Containers, codecs and kinds of damage, each against FFmpeg's own decoding of the sound file."""

import functools
import io
import warnings

import av
import numpy as np
import pytest
import soundfile as sf

import mixsnr
from mixsnr.audio.read import AudioFile, join

RATE, SECONDS = 48000, 5
KINDS = [
    *[(name, "pcm_s16le") for name in ("wav", "w64", "caf")],
    *[(name, "pcm_s16be") for name in ("aiff", "au")],
    *[(name, "libmp3lame") for name in ("mp3", "wav", "mka")],
    *[(name, "flac") for name in ("flac", "oga", "mka")],
    *[(name, "libopus") for name in ("opus", "webm")],
    *[("ogg", "vorbis"), ("m4a", "aac"), ("aac", "aac"), ("m4a", "alac"), ("wav", "adpcm_ms")],
]
TIMED = [kind for kind in KINDS if kind[0] in ("mka", "oga", "opus", "webm", "ogg", "m4a", "flac")]
CONTAINERS = {"mka": "matroska", "m4a": "ipod", "aac": "adts"}


@functools.cache
def sound_file(suffix, codec):
    """A sweep, so that any shift shows, with bursts of noise that vary the bit rate."""
    time = np.arange(SECONDS * RATE) / RATE
    audio = 0.3 * np.sin(2 * np.pi * (200 + 150 * time) * time)
    audio += np.random.default_rng(0).normal(0, 0.05, len(time)) * (time % 2 < 0.5)
    file = io.BytesIO()
    if codec == "vorbis":
        sf.write(file, audio, RATE, format="OGG")
        return file.getvalue()
    options = {"page_duration": "200000"}
    with av.open(file, "w", format=CONTAINERS.get(suffix, suffix), options=options) as output:
        stream = output.add_stream(codec, rate=RATE, layout="mono")
        if codec == "libmp3lame":
            stream.codec_context.options = {"abr": "1"}
        frame = av.AudioFrame.from_ndarray(np.float32([audio]), format="fltp", layout="mono")
        frame.sample_rate, frame.pts = RATE, 0
        output.mux([*stream.encode(frame), *stream.encode(None)])
    return file.getvalue()


def by_ffmpeg(data):
    """Every frame, one after the other."""
    to_float = av.AudioResampler(format="fltp")
    with av.open(io.BytesIO(data)) as media:
        return join(
            out.to_ndarray()[0]
            for frame in media.decode(audio=0)
            for out in to_float.resample(frame)
        )


def copied(suffix, codec, keep, shift_s=0):
    """As `ffmpeg -c copy` writes the packets whose times `keep` accepts."""
    file = io.BytesIO()
    form, options = CONTAINERS.get(suffix, suffix), {"page_duration": "1"}
    with (
        av.open(io.BytesIO(sound_file(suffix, codec))) as source,
        av.open(file, "w", format=form, options=options) as output,
    ):
        stream = output.add_stream_from_template(source.streams.audio[0])
        for packet in source.demux():
            if packet.size and keep(packet.pts * packet.time_base):
                packet.pts = packet.dts = packet.pts + round(shift_s / packet.time_base)
                packet.stream = stream
                output.mux(packet)
    return file.getvalue()


def read(tmp_path, suffix, data):
    """The whole, and its warnings. Slices must equal those parts of it."""
    path = tmp_path / f"a.{suffix}"
    path.write_bytes(data)
    with warnings.catch_warnings(record=True, action="always") as caught:
        with AudioFile(path) as file:
            audio = join(file.blocks())
        with AudioFile(path) as file:
            assert 0.96 * len(audio) < file.length_hint() < 1.04 * max(len(audio), SECONDS * RATE)
        for start in (len(audio) // 3, len(audio) * 3 // 4, len(audio) - 700):
            with AudioFile(path) as file:
                piece = join(file.blocks(start, start + 1000))
            np.testing.assert_array_equal(piece, audio[start : start + 1000])
    return audio, " ".join(str(warning.message) for warning in caught)


def assert_same_sound(audio, expected):
    """Two decoders of one codec differ in rounding, in the noise that they make up, and in how much padding they leave on."""
    assert abs(len(audio) - len(expected)) <= 2048
    shared = slice(4096, min(len(audio), len(expected)) - 2048)
    assert np.std(audio[shared] - expected[shared]) < 0.02


@pytest.mark.parametrize(("suffix", "codec"), KINDS)
def test_a_sound_file(tmp_path, capfd, suffix, codec):
    audio, said = read(tmp_path, suffix, sound_file(suffix, codec))
    assert_same_sound(audio, by_ffmpeg(sound_file(suffix, codec)))
    assert not said and not capfd.readouterr().err


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [
        k
        for k in KINDS
        if k[1] in ("vorbis", "libopus", "libmp3lame") and k[0] in ("ogg", "opus", "mp3")
    ],
)
def test_a_sound_file_has_the_samples_that_libsndfile_gives(tmp_path, suffix, codec):
    audio, _ = read(tmp_path, suffix, sound_file(suffix, codec))
    assert audio == pytest.approx(sf.read(tmp_path / f"a.{suffix}")[0], abs=1e-5)


@pytest.mark.parametrize(("suffix", "codec"), KINDS)
def test_joined(tmp_path, suffix, codec):
    data = 2 * sound_file(suffix, codec)
    if suffix in ("wav", "w64", "caf", "aiff", "au"):
        with pytest.raises(mixsnr.InputError, match="several files joined"):
            read(tmp_path, suffix, data)
        return
    audio, _ = read(tmp_path, suffix, data)
    assert len(audio) / RATE == pytest.approx(SECONDS * (1 if suffix == "m4a" else 2), abs=0.15)
    one = by_ffmpeg(sound_file(suffix, codec))
    assert_same_sound(audio[: len(one)], one)


@pytest.mark.parametrize(("first_s", "last_s", "shift_s"), [(2, 9, 0), (2, 9, -2), (-1, 3, 0)])
@pytest.mark.parametrize(("suffix", "codec"), KINDS)
def test_cut_without_encoding_again(tmp_path, suffix, codec, first_s, last_s, shift_s):
    data = copied(suffix, codec, lambda time_s: first_s <= time_s < last_s, shift_s)
    audio, _ = read(tmp_path, suffix, data)
    assert_same_sound(audio, by_ffmpeg(data))


@pytest.mark.parametrize(("suffix", "codec"), TIMED)
def test_absent_packets_leave_later_sounds_on_time(tmp_path, suffix, codec):
    audio, said = read(tmp_path, suffix, copied(suffix, codec, lambda time_s: not 1 < time_s < 3))
    expected = by_ffmpeg(sound_file(suffix, codec))
    assert "read as silence" in said
    assert not audio[int(1.3 * RATE) : int(2.8 * RATE)].any()
    late = expected[int(3.5 * RATE) : 4 * RATE]
    lag = np.correlate(audio[int(3.5 * RATE) - 500 : 4 * RATE + 500], late).argmax() - 500
    assert abs(lag) <= RATE // 1000  # Matroska's timestamps are whole milliseconds


@pytest.mark.parametrize("piece", [0, 1])
@pytest.mark.parametrize(("suffix", "codec"), [("mp3", "libmp3lame"), ("aac", "aac")])
def test_split_at_any_byte(tmp_path, suffix, codec, piece):
    data = sound_file(suffix, codec)
    half = len(data) // 2 + 17
    audio, _ = read(tmp_path, suffix, (data[:half], data[half:])[piece])
    expected = by_ffmpeg(data)
    assert 2 < len(audio) / RATE < 3
    expected = expected[len(expected) - len(audio) :] if piece else expected
    if piece and suffix == "mp3":  # only the header knew how much padding ends it
        audio = audio[:-5000]
        expected = by_ffmpeg(data[half:])
    assert np.std(audio[4096:-2048] - expected[4096 : len(audio) - 2048]) < 0.05


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [k for k in KINDS if k[0] in ("wav", "w64", "caf", "aiff", "au", "flac", "mp3")],
)
def test_a_stale_header(tmp_path, suffix, codec):
    """A recorder that lost power last wrote the header when the file was shorter."""
    data, short = copied(suffix, codec, lambda _: True), copied(suffix, codec, lambda s: s < 2)
    with av.open(io.BytesIO(data)) as media:
        header = next(media.demux()).pos
    if suffix == "wav" and not codec.startswith("pcm"):
        with pytest.raises(mixsnr.InputError, match=r"too short a length.*-ignore_length 1"):
            read(tmp_path, suffix, short[:header] + data[header:])
        return
    audio, _ = read(tmp_path, suffix, short[:header] + data[header:])
    assert_same_sound(audio, by_ffmpeg(data))
