"""A source that changes while mixsnr is at work never goes in under its old checksum."""

from pathlib import Path

import pytest
import soundfile as sf
from support import checksums, make_recordings, three_kinds, write

import mixsnr
from mixsnr.corpus import rendering
from mixsnr.synthesis.sources import clear_audio_cache
from mixsnr.synthesis.tracks import BackgroundTrack


def reverse(folder):
    for path in folder.rglob("*.wav"):
        audio, rate = sf.read(path)
        write(path, audio[::-1], rate, subtype=sf.info(path).subtype)
    clear_audio_cache()  # as when a library is too large to be kept in memory


def before(monkeypatch, owner, name, act):
    step = getattr(owner, name)

    def changed(*args, **keys):
        monkeypatch.setattr(owner, name, step)
        act()
        return step(*args, **keys)

    monkeypatch.setattr(owner, name, changed)


@pytest.mark.parametrize(
    ("kind", "folder"), [("clips", "events"), ("clips", "backgrounds"), ("whole", "nights")]
)
def test_a_build_stops_and_can_be_run_again(tmp_path, monkeypatch, kind, folder):
    recipe = three_kinds(tmp_path)[kind]
    expected = checksums(mixsnr.build(recipe, tmp_path / "first").path / "audio")
    before(monkeypatch, Path, "replace", lambda: reverse(tmp_path / folder))
    with pytest.raises(mixsnr.InputError, match=rf"{folder}.*\.wav: it has changed since"):
        mixsnr.build(recipe, tmp_path / "c", jobs=1)
    assert not (tmp_path / "c").exists()
    reverse(tmp_path / folder)
    assert checksums(mixsnr.build(recipe, tmp_path / "c").path / "audio") == expected


def test_an_import_stops(tmp_path, monkeypatch, refused):
    nights = make_recordings(tmp_path) / "nights"
    before(monkeypatch, Path, "mkdir", lambda: reverse(nights))
    assert "a.wav: it has changed since" in refused("import", nights, "-o", tmp_path / "c")


def test_a_stream_stops(tmp_path):
    stream = mixsnr.stream(three_kinds(tmp_path)["whole"], "test")
    reverse(tmp_path / "nights")
    with pytest.raises(mixsnr.InputError, match="it has changed since"):
        stream[0].audio.sum()


def test_an_snr_that_comes_out_wrong_fails_build_and_verify(tmp_path, monkeypatch, refused):
    recipe = three_kinds(tmp_path, snr_db=[-6, 15])["clips"]
    recipe["scenes"] = recipe["scenes"][:1]
    with monkeypatch.context() as faulty:
        faulty.setattr(BackgroundTrack, "unit_gain", lambda *_: 10.0)
        with pytest.raises(mixsnr.InputError, match=r"came out at .* so nothing was written"):
            mixsnr.build(recipe, tmp_path / "c", jobs=1)
        faulty.setattr(rendering, "_check_snrs", lambda _: None)  # as earlier releases did
        corpus = mixsnr.build(recipe, tmp_path / "c", jobs=1)
    assert (abs(corpus.mixtures.eval("measured_snr_db - snr_db")) > 0.01).all()
    assert "off what -6 dB SNR should give" in refused("verify", corpus.path)
