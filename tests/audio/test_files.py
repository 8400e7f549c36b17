import hashlib
import struct
import sys

import av
import numpy as np
import pytest
import soundfile as sf
from support import noise, tone, write

from mixsnr.audio.read import AudioFile, join, read_blocks
from mixsnr.audio.write import FORMATS, AudioWriter, wav_header


def strongest_hz(audio, rate):
    return np.abs(np.fft.rfft(audio)).argmax() * rate / len(audio)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *[
            ("a.wav", {"subtype": s})
            for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")
        ],
        ("a.flac", {}),
        ("a.ogg", {}),
        ("a.opus", {"format": "OGG", "subtype": "OPUS"}),
        ("a.mp3", {}),
        ("a.aiff", {}),
        ("toux é 咳.WAV", {}),
        ("misnamed.wav", {"format": "FLAC"}),
    ],
)
@pytest.mark.parametrize("channels", [1, 2])
def test_every_format_reads_as_the_same_mono_signal(tmp_path, name, options, channels):
    signal = tone(4, 500, rate=48000)
    audio = np.column_stack([1.5 * signal, 0.5 * signal]) if channels == 2 else signal
    decoded = join(read_blocks(write(tmp_path / name, audio, 48000, **options)))
    assert len(decoded) == len(signal)
    assert np.std(decoded - signal) < 0.02


def test_six_channels_are_averaged(tmp_path):
    audio = noise(0.6, 0).reshape(-1, 6)
    decoded = join(read_blocks(write(tmp_path / "a.wav", audio, subtype="FLOAT")))
    assert decoded == pytest.approx(audio.mean(axis=1), abs=1e-6)


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.ogg", "a.mp3"])
def test_a_slice_equals_that_part_of_the_whole(tmp_path, name):
    path = write(tmp_path / name, noise(20, 0, rate=22050), 22050)
    whole = join(read_blocks(path))
    for start in (5, 123_457, 430_000):
        with AudioFile(path) as file:
            assert join(file.blocks(start, start + 20_000)) == pytest.approx(
                whole[start : start + 20_000], abs=1e-5
            )


@pytest.mark.parametrize("claimed", [0x7FFFFFF0, 0xFFFFFFFF, 0])
def test_a_header_that_lies_about_the_length_is_not_believed(tmp_path, claimed):
    path = write(tmp_path / "a.wav", tone(1, 500))
    data = bytearray(path.read_bytes())
    data[40:44] = struct.pack("<I", claimed)
    data[4:8] = struct.pack("<I", claimed or 8)
    path.write_bytes(data)
    assert len(join(read_blocks(path))) == 8000


def test_a_flac_stream_of_unknown_length_reads_whole(tmp_path):
    path = write(tmp_path / "a.flac", tone(1, 500))
    data = bytearray(path.read_bytes())
    data[22:26] = bytes(4)
    path.write_bytes(data)
    assert len(join(read_blocks(path))) == 8000


@pytest.mark.parametrize(("name", "codec"), [("a.m4a", "aac"), ("a.webm", "libopus")])
def test_phone_recordings_are_read(tmp_path, name, codec):
    with av.open(str(tmp_path / name), "w") as container:
        stream = container.add_stream(codec, rate=48000, layout="stereo")
        samples = np.tile(tone(1, 500, rate=48000).astype(np.float32), (2, 1))
        frame = av.AudioFrame.from_ndarray(samples, format="fltp", layout="stereo")
        frame.sample_rate = 48000
        for packet in [*stream.encode(frame), *stream.encode(None)]:
            container.mux(packet)
    decoded = join(read_blocks(tmp_path / name))
    assert len(decoded) == pytest.approx(48000, abs=2100)
    assert strongest_hz(decoded, 48000) == pytest.approx(500, abs=2)
    assert np.std(decoded) == pytest.approx(0.3 / np.sqrt(2), rel=0.1)


@pytest.mark.parametrize("buffer_bytes", [1 << 20, 1001, 64])
@pytest.mark.parametrize("name", FORMATS)
def test_written_files_read_back_exactly(tmp_path, monkeypatch, name, buffer_bytes):
    monkeypatch.setattr("mixsnr.audio.write._BUFFER_BYTES", buffer_bytes)
    form = FORMATS[name]
    stored = (noise(1, 0)[:7777] * form.full_scale).astype(np.float32)
    stored = stored if form.is_float else np.rint(stored)
    path = tmp_path / f"a{form.suffix}"
    with AudioWriter(path, form, sample_rate=8000, samples=7777) as writer:
        writer.write(stored[:1000])
        writer.write(stored[1000:])
        assert writer.finish() == hashlib.sha256(path.read_bytes()).hexdigest()
    audio, rate = sf.read(path, dtype="float32")
    assert rate == 8000
    assert np.array_equal(audio * form.full_scale, stored)
    assert b"PEAK" not in path.read_bytes()[:200]  # the chunk that carries libsndfile's timestamp


@pytest.mark.skipif(sys.platform == "win32", reason="needs sparse files")
@pytest.mark.parametrize("name", ["wav", "float"])
def test_a_file_past_4_gb_is_valid_rf64(tmp_path, name):
    samples, form = 86400 * 44100, FORMATS[name]
    header = wav_header(form, sample_rate=44100, samples=samples)
    with open(tmp_path / "day.wav", "wb") as file:
        file.write(header)
        file.seek(len(header) + (samples - 1) * form.bits // 8)
        file.write(struct.pack("<f", 0.5) if form.is_float else struct.pack("<h", 16384))
    info = sf.info(tmp_path / "day.wav")
    assert (info.format, info.frames) == ("RF64", samples)
    assert sf.read(tmp_path / "day.wav", start=-2)[0].tolist() == [0, 0.5]
    (tmp_path / "day.wav").unlink()
