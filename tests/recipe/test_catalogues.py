"""Catalogues, groups and splits."""

import shutil

import numpy as np
import pytest
import soundfile as sf
from support import checksums, noise, tone, write, write_recipe

import mixsnr

HALVES = "splits = { train = 0.5, test = 0.5 }"
CATALOGUE = 'source = "events.csv"\nroot = "events"'


def catalogue(clips, header, lines):
    (clips / "events.csv").write_text("\n".join([header, *lines]), encoding="utf-8")


def test_a_spreadsheets_catalogue_gives_the_same_audio_as_the_folder(clips):
    mixsnr.build(write_recipe(clips), clips / "a")
    lines = [
        f" {label}\\{label[0]}{i}.wav ; {label}" for label in ("speech", "cough") for i in range(8)
    ]
    (clips / "events.csv").write_bytes(
        "\r\n".join(["Clips", "", "File;Class", *lines]).encode("utf-16")
    )
    events = CATALOGUE + '\ncolumns = { path = "file", label = "class" }'
    mixsnr.build(write_recipe(clips, events=events), clips / "b")
    assert checksums(clips / "a/audio") == checksums(clips / "b/audio")


def test_a_slice_takes_only_its_part_of_a_file(clips):
    write(
        clips / "events/long.flac", np.concatenate([tone(3, 300), tone(0.5, 1000), tone(3, 2000)])
    )
    catalogue(clips, "path,label,onset_s,offset_s", ["long.flac,cough,3,3.5"])
    corpus = mixsnr.build(
        write_recipe(clips, events=CATALOGUE, scenes='events = ["cough"]'), clips / "c", stems=True
    )
    clean, _ = sf.read(corpus.path / "stems/scene_foreground.wav")
    power, hz = np.abs(np.fft.rfft(clean)) ** 2, np.fft.rfftfreq(len(clean), 1 / 8000)
    assert power[abs(hz - 1000) < 50].sum() > 0.99 * power.sum()


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["cough/c0.wav,cough,,,", "cough/gone.wav,cough,,,"], "gone.wav: missing"),
        (["cough/c0.wav,cough,100,200,"], "milliseconds"),
        (["cough/c0.wav,cough,0.2,0.1,"], "line 2: the slice runs"),
        (["cough/c0.wav,,,,"], "line 2: the path or the label is blank"),
        (["cough/c0.wav,cough,,,", "cough/c0.wav,speech,,,"], "listed twice"),
        (["cough/c0.wav,cough,,,tset"], "'tset'"),
        (["cough/c0.wav,cough,0,0.1,train", "cough/c0.wav,cough,0.1,0.2,test"], "share a group"),
    ],
)
def test_a_bad_catalogue_is_refused(clips, refused, lines, words):
    catalogue(clips, "path,label,onset_s,offset_s,split", lines)
    recipe = write_recipe(clips, events=CATALOGUE, scenes='events = ["cough"]')
    assert words in refused("build", recipe, "-o", clips / "c")


def test_the_catalogues_own_splits_are_kept(clips):
    catalogue(
        clips,
        "path,label,split",
        [f"cough/c{i}.wav,cough,{'Test' if i < 6 else 'train'}" for i in range(8)],
    )
    recipe = write_recipe(
        clips, top=HALVES, events=CATALOGUE, scenes='count = 4\nevents = ["cough"]'
    )
    sources = mixsnr.build(recipe, clips / "c").sources.query("label == 'cough'")
    assert set(sources.query("split == 'train'")["path"]) == {"cough/c6.wav", "cough/c7.wav"}


@pytest.mark.parametrize("small", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_copies_never_reach_two_splits(clips, seed, small):
    """A library of over 500 clips is divided before it is decoded."""
    for index in range(8):
        original = clips / f"events/cough/c{index}.wav"
        shutil.copy(original, clips / f"events/cough/d{index}.wav")
        write(
            clips / f"events/cough/e{index}.flac", np.pad(sf.read(original, dtype="int16")[0], 99)
        )
    write(clips / "events/long.wav", noise(50, 0))
    lines = [f"cough/{path.name},cough,,," for path in (clips / "events/cough").iterdir()]
    lines += [f"long.wav,speech,g{i},{i / 10},{(i + 1) / 10}" for i in range(2 if small else 500)]
    catalogue(clips, "path,label,group,onset_s,offset_s", lines)
    scenes = 'count = 2\nevents = [{ label = "cough", count = 7 }, "speech"]'
    recipe = write_recipe(
        clips, top=f"seed = {seed}\n{HALVES}", events=CATALOGUE + "\nreuse = true", scenes=scenes
    )
    sources = mixsnr.build(recipe, clips / "c").sources.query("label == 'cough'")
    assert sources.groupby(sources["path"].str[7])["split"].nunique().max() == 1


@pytest.mark.parametrize("seed", range(6))
def test_groups_are_dealt_so_that_a_tight_recipe_works(clips, seed):
    """Each split needs 4 coughs and 4 speech clips; only {a, d} against {b, c} gives that."""
    groups = {"cough": "aaabbccd", "speech": "abbbcddd"}
    lines = [
        f"{label}/{label[0]}{i}.wav,{label},{g}"
        for label in groups
        for i, g in enumerate(groups[label])
    ]
    catalogue(clips, "path,label,group", lines)
    scenes = 'count = 8\nevents = ["cough", "speech"]'
    recipe = write_recipe(clips, top=f"seed = {seed}\n{HALVES}", events=CATALOGUE, scenes=scenes)
    sources = mixsnr.build(recipe, clips / "c").sources.query("kind == 'event'")
    assert sorted("".join(sorted(set(g))) for _, g in sources.groupby("split")["group"]) == [
        "ad",
        "bc",
    ]


def test_a_group_keeps_its_events_and_backgrounds_together(clips):
    catalogue(clips, "path,label,group", [f"cough/c{i}.wav,cough,room{i}" for i in range(8)])
    lines = ["path,label,group", *(f"backgrounds/hum/h{i}.wav,hum,room{i}" for i in range(8))]
    (clips / "b.csv").write_text("\n".join(lines), encoding="utf-8")
    scenes = 'count = 8\nevents = ["cough"]'
    recipe = write_recipe(
        clips, top=HALVES, events=CATALOGUE, backgrounds='source = "b.csv"', scenes=scenes
    )
    assert set(mixsnr.build(recipe, clips / "c").sources.groupby("group")["split"].nunique()) == {1}


def test_splits_by_time_take_separate_stretches_of_one_recording(clips):
    write(clips / "one/hum/a.wav", np.concatenate([tone(3, 300), tone(3, 2000)]))
    backgrounds = 'source = "one"\nreuse = true\ndisjoint = "time"'
    recipe = write_recipe(
        clips,
        top=HALVES,
        events="reuse = true",
        backgrounds=backgrounds,
        scenes="count = 6\nduration_s = [2, 8]",
    )
    corpus = mixsnr.build(recipe, clips / "c", stems=True)
    assert set(corpus.backgrounds["looped"]) == {0, 1}
    for example in corpus:
        power = (
            np.abs(np.fft.rfft(sf.read(corpus.path / f"stems/{example.scene}_background.wav")[0]))
            ** 2
        )
        low = power[: len(power) // 4].sum() / power.sum()
        assert low == pytest.approx(float(example.split == "train"), abs=1e-3)


def test_a_large_catalogue_decodes_only_what_is_drawn_until_a_drawn_clip_is_bad(clips):
    audio = noise(60, 0)
    write(clips / "events/long.wav", audio)
    lines = [f"long.wav,cough,g{i},{i / 10},{(i + 1) / 10}" for i in range(600)]
    catalogue(clips, "path,label,group,onset_s,offset_s", lines)
    recipe = write_recipe(
        clips, top=HALVES, events=CATALOGUE, scenes='count = 4\nevents = ["cough"]'
    )
    drawn = mixsnr.build(recipe, dry_run=True).events["source"].tolist()
    kept = [round(10 * float(name.partition("#")[2].partition("-")[0])) for name in drawn]
    slices = audio.reshape(600, -1)
    slices[np.setdiff1d(range(600), kept)] = 0
    write(clips / "events/long.wav", audio)
    assert mixsnr.build(recipe, clips / "c", jobs=2).events["source"].tolist() == drawn
    slices[kept[0]] = 0
    write(clips / "events/long.wav", audio)
    with pytest.raises(mixsnr.InputError, match="597 clips cannot be used"):
        mixsnr.build(recipe, clips / "d", jobs=1)
