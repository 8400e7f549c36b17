"""A benchmark that is made again where the audio is rounded differently, or really changes."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import soundfile
from support import ROOT, checksums, make_recordings, manifest, write_recipe

import mixsnr
from mixsnr.synthesis.render import SceneAudio
from mixsnr.version import library_versions


@pytest.fixture
def elsewhere(monkeypatch):
    """From now on, the mixer's foreground is scaled and SciPy is another release."""
    mix = SceneAudio.mix

    def move(gain, only=""):
        def changed(self, foreground, *rest):
            return mix(self, foreground * np.float32(gain if only in self.scene.name else 1), *rest)

        monkeypatch.setattr(SceneAudio, "mix", changed)
        monkeypatch.setattr(
            "mixsnr.corpus.folder.library_versions",
            lambda *n: library_versions(*n) | {"scipy": "9"},
        )

    return move


def without_audio(corpus, folder):
    return shutil.copytree(corpus, folder, ignore=shutil.ignore_patterns("audio"))


def scored(corpus, name):
    return mixsnr.evaluate(corpus, {name: "energy"})


@pytest.mark.parametrize("form, gain", [("wav", 1.0001), ("flac", 1.0001), ("float", 1.000001)])
def test_rounding_is_accepted_and_said(clips, elsewhere, cli, form, gain):
    first = mixsnr.build(write_recipe(clips, top=f'format = "{form}"'), clips / "first")
    scored(first, "here").save(clips / "here")
    elsewhere(gain)
    done = cli("rebuild", without_audio(first.path, clips / "second"))
    assert "changed for 4 mixtures" in done.err and "differs only by rounding" in done.err
    assert "against 9 here" in done.err and "scipy" in done.err and "soxr" not in done.err
    if form == "wav":
        pair = (clips / name / "audio/s_001_snr15.wav" for name in ("first", "second"))
        assert np.abs(np.subtract(*(soundfile.read(p, dtype="int16")[0] for p in pair))).max() == 1
    assert cli("verify", clips / "second").status == 0
    compared = mixsnr.compare(clips / "here", scored(clips / "second", "there"))
    assert "differs only by rounding (built with scipy" in compared.to_markdown()
    assert compared.comparison["mcc_diff_low"].notna().all()
    if form == "wav":
        assert cli("report", clips / "second", clips / "here", "-o", clips / "r.html").status == 0


@pytest.mark.parametrize("has_audio", [True, False])
def test_a_real_change_is_refused_and_nothing_is_lost(clips, elsewhere, cli, refused, has_audio):
    first = mixsnr.build(write_recipe(clips), clips / "first")
    here = scored(first, "here")
    copy = (shutil.copytree if has_audio else without_audio)(first.path, clips / "second")
    before = checksums(clips)
    elsewhere(1.02, only="002")
    said = refused("rebuild", copy)
    assert "2 mixtures came out different by more than rounding" in said and "s_002_snr-6" in said
    assert checksums(clips) == before and not list(clips.glob(".*"))
    assert "will not compare" in cli("rebuild", copy, "--accept-changes").err
    with pytest.raises(mixsnr.InputError, match=r"audio, by more than rounding.*scipy"):
        mixsnr.compare(here, scored(copy, "there"))
    here.save(clips / "here")
    assert "which is not" in refused("report", copy, clips / "here", "-o", clips / "r.html")


def test_audio_that_was_changed_under_new_checksums_is_not_taken_for_rounding(clips):
    first = mixsnr.build(write_recipe(clips), clips / "first")
    copy = shutil.copytree(first.path, clips / "second")
    table = pd.read_csv(copy / "manifests/mixtures.csv", dtype=str)
    audio, rate = soundfile.read(copy / table["path"][0])
    soundfile.write(copy / table["path"][0], audio / 2, rate)
    table["sha256"] = table["path"].map(checksums(copy))
    table.to_csv(copy / "manifests/mixtures.csv", index=False)
    with pytest.raises(mixsnr.InputError, match="audio, by more than rounding"):
        mixsnr.compare(scored(first, "a"), scored(copy, "b"))


def test_an_older_corpus_is_judged_by_its_audio_or_said_to_be_unchecked(
    tmp_path, elsewhere, cli, refused
):
    kept = ROOT / "tests/format_4"
    old = tmp_path / "old"
    assert cli("rebuild", kept / "corpus", "-o", old).status == 0
    shutil.copytree(kept / "corpus", tmp_path / "plain")
    table = pd.read_csv(old / "manifests/mixtures.csv", dtype=str).drop(columns="sketch")
    table.to_csv(old / "manifests/mixtures.csv", index=False)
    elsewhere(1.0001)
    assert "differs only by rounding" in cli("rebuild", old, "-o", tmp_path / "a").err
    assert "cannot show whether" in cli("rebuild", tmp_path / "plain").err
    later = mixsnr.evaluate(tmp_path / "a", {"new": "energy"}, period=2)
    assert "cannot be told" in str(mixsnr.compare(kept / "results", later))
    elsewhere(1.05)
    assert "by more than rounding" in refused("rebuild", old)


def test_a_codec_is_not_held_to_rounding(clips, elsewhere, cli):
    top = 'conditions = { dry = {}, phone = { codec = { name = "opus", kbps = 12 } } }'
    first = mixsnr.build(write_recipe(clips, top=top), clips / "first")
    elsewhere(1.0001)
    said = cli("rebuild", first.path, "-o", clips / "second").err
    assert "only by rounding" in said and "went through a codec could not be judged" in said
    compared = mixsnr.compare(scored(first, "a"), scored(clips / "second", "b"))
    assert "Under phone, a codec" in str(compared)


def test_an_import_is_known_by_its_recordings_and_labels(tmp_path, cli, monkeypatch):
    from mixsnr.corpus import importing

    nights, blocks = make_recordings(tmp_path) / "nights", importing.recording_blocks
    cli("import", nights, "-o", tmp_path / "a", "--label", "cough")
    monkeypatch.setattr(importing, "recording_blocks", lambda *a: (b + 1e-7 for b in blocks(*a)))
    cli("import", nights, "-o", tmp_path / "b", "--label", "cough")
    (nights / "p0/c.txt").write_text("")
    cli("import", nights, "-o", tmp_path / "c", "--label", "cough")
    a, b, c = (scored(tmp_path / name, name) for name in "abc")
    assert "differs only by rounding" in str(mixsnr.compare(a, b))
    with pytest.raises(mixsnr.InputError, match="other scenes or other sources"):
        mixsnr.compare(a, c)


def test_the_terms_and_the_title_are_no_part_of_the_identity(clips):
    plain = mixsnr.build(write_recipe(clips), clips / "plain")
    recipe = write_recipe(
        clips, top='about = { name = "B" }', events='license = "CC0"\ncredit = "A"'
    )
    described = mixsnr.build(recipe, clips / "described")
    written = [json.loads((c.path / "corpus.json").read_text()) for c in (plain, described)]
    assert written[0]["plan_fingerprint"] == written[1]["plan_fingerprint"]
    assert manifest(plain.path, "mixtures") == manifest(described.path, "mixtures")
