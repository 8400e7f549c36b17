"""The formats that are read and written."""

import hashlib
import io
import struct
import sys

import av
import numpy as np
import pytest
import soundfile as sf
from support import make_clips, noise, tone, write, write_recipe

import mixsnr
from mixsnr.audio.write import FORMATS, AudioWriter


def received(path):
    """The samples that a detector is given for a file, from which the DC offset is removed."""
    given = []
    mixsnr.detect(path, lambda audio, sample_rate: given.append(audio.copy()) or [], jobs=1)
    return given[0]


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
    decoded = received(write(tmp_path / name, audio, 48000, **options))
    assert len(decoded) == len(signal)
    assert np.std(decoded - signal) < 0.02


def test_six_channels_are_averaged(tmp_path):
    audio = noise(0.6, 0).reshape(-1, 6)
    decoded = received(write(tmp_path / "a.wav", audio, subtype="FLOAT"))
    assert decoded == pytest.approx(audio.mean(axis=1) - audio.mean(), abs=1e-6)


@pytest.mark.parametrize("claimed", [0x7FFFFFF0, 0xFFFFFFFF, 0])
def test_a_header_that_lies_about_the_length_is_not_believed(tmp_path, claimed):
    path = write(tmp_path / "a.wav", tone(1, 500))
    data = bytearray(path.read_bytes())
    data[40:44] = struct.pack("<I", claimed)
    data[4:8] = struct.pack("<I", claimed or 8)
    path.write_bytes(data)
    assert len(received(path)) == 8000


def test_a_flac_stream_of_unknown_length_reads_whole(tmp_path):
    path = write(tmp_path / "a.flac", tone(1, 500))
    data = bytearray(path.read_bytes())
    data[22:26] = bytes(4)
    path.write_bytes(data)
    assert len(received(path)) == 8000


@pytest.mark.parametrize(("name", "codec"), [("a.m4a", "aac"), ("a.webm", "libopus")])
def test_phone_recordings_are_read(tmp_path, name, codec):
    with av.open(str(tmp_path / name), "w") as container:
        stream = container.add_stream(codec, rate=48000, layout="stereo")
        samples = np.tile(tone(1, 500, rate=48000).astype(np.float32), (2, 1))
        frame = av.AudioFrame.from_ndarray(samples, format="fltp", layout="stereo")
        frame.sample_rate = 48000
        for packet in [*stream.encode(frame), *stream.encode(None)]:
            container.mux(packet)
    decoded = received(tmp_path / name)
    assert len(decoded) == pytest.approx(48000, abs=2100)
    assert strongest_hz(decoded, 48000) == pytest.approx(500, abs=2)
    assert np.std(decoded) == pytest.approx(0.3 / np.sqrt(2), rel=0.1)


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("wav", "PCM_16"), ("wav24", "PCM_24"), ("float", "FLOAT"), ("flac", "PCM_16")],
)
def test_written_files_hold_exactly_the_mixed_samples(tmp_path, name, subtype):
    """The scene is an odd number of samples long, and longer than a block."""
    recipe = write_recipe(
        make_clips(tmp_path),
        top=f'format = "{name}"\nsnr_db = 6',
        events="reuse = true",
        scenes="duration_s = 20.000125",
    )
    mixed = []
    mixsnr.evaluate(recipe, lambda audio, sample_rate: mixed.append(audio.copy()) or [], jobs=1)
    (row,) = mixsnr.build(recipe, tmp_path / "c").mixtures.itertuples()
    data = (tmp_path / "c" / row.path).read_bytes()
    with sf.SoundFile(io.BytesIO(data)) as file:
        assert (file.samplerate, file.subtype, file.frames) == (8000, subtype, 160_001)
        assert np.array_equal(file.read(dtype="float32"), mixed[0])
    assert row.sha256 == hashlib.sha256(data).hexdigest()
    if name == "float":
        assert b"PEAK" not in data[:200]  # the chunk that carries libsndfile's time stamp
    elif name != "flac":
        whole_numbers = np.int32(mixed[0].astype(float) * 2**31)
        assert data == write(tmp_path / "a.wav", whole_numbers, subtype=subtype).read_bytes()


@pytest.mark.skipif(sys.platform == "win32", reason="needs sparse files")
@pytest.mark.parametrize("name", ["wav", "float"])
def test_a_file_past_4_gb_is_valid_rf64(tmp_path, name):
    """Only its header and its last sample are written, since building it takes a minute."""
    samples, form, path = 86400 * 44100, FORMATS[name], tmp_path / "day.wav"
    with AudioWriter(path, form, sample_rate=44100, samples=samples) as writer:
        writer.finish()
    with open(path, "r+b") as file:
        file.seek((samples - 1) * form.bits // 8, io.SEEK_END)
        file.write(struct.pack("<f", 0.5) if form.is_float else struct.pack("<h", 16384))
    assert (sf.info(path).format, sf.info(path).frames) == ("RF64", samples)
    assert sf.read(path, start=-2)[0].tolist() == [0, 0.5]
    path.unlink()
