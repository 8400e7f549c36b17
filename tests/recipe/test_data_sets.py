"""The lines of docs/reference/public-data-sets.md, each on a mock of its data set's layout."""

import contextlib
import itertools
import re
import tomllib
import warnings

import pytest
from support import ROOT, noise, write

import mixsnr

PAGE = (ROOT / "docs/reference/public-data-sets.md").read_text(encoding="utf-8")
LINES = dict(re.findall(r"^## ([^\n]+)\n.*?```toml\n(.*?)```", PAGE, re.M | re.S))
SEEDS = itertools.count()


def clip(path, duration_s=0.4, **options):
    write(path, noise(duration_s, next(SEEDS)), **options)


def text(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


# Each mock returns the label and the group of every clip that may be used, by its path.


def urbansound8k(folder):
    truth, rows = {}, ["slice_file_name,fsID,start,end,salience,fold,classID,class"]
    for recording, part in itertools.product(range(100, 106), range(2)):
        number, label = [(3, "dog_bark"), (8, "siren")][recording % 2]
        name, fold, start = f"{recording}-{number}-0-{part}.wav", recording % 5 + 1, 0.1 + part * 58
        rows.append(f"{name},{recording},{start},{start + 0.4},1,{fold},{number},{label}")
        clip(folder / f"UrbanSound8K/audio/fold{fold}/{name}")
        truth[f"fold{fold}/{name}"] = label, str(recording)
    text(folder / "UrbanSound8K/metadata/UrbanSound8K.csv", *rows)
    return truth


def fsd50k(folder):
    cells = {
        "Speech,Cough,Human_voice,Respiratory_sounds": "Cough",
        "Cough,Respiratory_sounds": "Cough",
        "Sneeze,Respiratory_sounds": "Sneeze",
        "Giggle,Laughter,Human_voice": "Laughter",
        "Male_speech_and_man_speaking,Speech,Human_voice": "Speech",
        "Speech_synthesizer,Human_voice": None,
    }
    truth, rows = {}, ["fname,labels,mids,split"]
    for number, cell in enumerate([*cells] * 2, start=64760):
        rows.append(f'{number},"{cell}","/m/{len(cell)},/m/09l8g",{["train", "val"][number % 2]}')
        clip(folder / f"FSD50K.dev_audio/{number}.wav")
        if cells[cell]:
            truth[f"{number}.wav"] = cells[cell], f"{number}.wav"
    text(folder / "FSD50K.ground_truth/dev.csv", *rows)
    return truth


def coughvid(folder):
    folder /= "coughvid_20211012"
    truth = {}
    rows = [",uuid,datetime,cough_detected,latitude,longitude,age,gender,status,quality_1"]
    for n in range(16):
        name = f"0029d0{n:02}-898a-4c70-89c7-0815cdcf7391.{['wav', 'ogg'][n % 2]}"
        place, quality = f"{40 + n % 3}.5,{n % 4}.1", ["good", "ok", "poor"][n % 3]
        rows.append(
            f"{n},{name[:-4]},2020-04-13T21:30:59+00:00,{0.9 if n > 3 else 0.01},{place},"
            f"{20 + n % 5}.0,male,healthy,{quality}"
        )
        clip(folder / name)
        text(folder / f"{name[:-4]}.json", '{"datetime": "2020-04-13", "cough_detected": "0.9"}')
        if n > 3:
            truth[name] = "cough", name
    text(folder / "metadata_compiled.csv", *rows)
    return truth


def esc50(folder):
    truth, rows = {}, ["filename,fold,target,category,esc10,src_file,take"]
    labels = ["coughing", "sneezing", "breathing", "laughing", "dog"]
    for recording, take in itertools.product(range(10), "AB"):
        fold, label = recording % 3 + 1, labels[recording % 5]
        name = f"{fold}-{recording}-{take}-{recording % 5}.wav"
        rows.append(f"{name},{fold},{recording % 5},{label},False,{recording},{take}")
        clip(folder / "ESC-50/audio" / name)
        if label != "dog":
            truth[name] = label, str(recording)
    text(folder / "ESC-50/meta/esc50.csv", *rows)
    return truth


def speech_commands(folder):
    folder /= "speech_commands"
    takes = itertools.product(["yes", "left"], ["0a2b400e", "1b4c9b89", "ffd2ba2f"], range(2))
    truth = {f"{word}/{who}_nohash_{n}.wav": (word, who) for word, who, n in takes}
    for name in truth:
        clip(folder / name)
    for name in ("pink_noise", "running_tap"):
        clip(folder / f"_background_noise_/{name}.wav", 2)
    text(folder / "testing_list.txt", *list(truth)[:3])
    text(folder / "_background_noise_/README.md", "# Background Noise Data")
    return truth


def librispeech(folder):
    truth = {}
    for subset, who in [("dev-clean", "1272"), ("dev-clean", "84"), ("test-clean", "61")]:
        for chapter in ("128104", "135031"):
            stem = f"{subset}/{who}/{chapter}/{who}-{chapter}"
            clip(folder / f"LibriSpeech/{stem}-0000.flac")
            text(folder / f"LibriSpeech/{stem}.trans.txt", f"{who}-{chapter}-0000 THE END BEGINS")
            truth[f"{stem}-0000.flac"] = "speech", who
    text(folder / "LibriSpeech/SPEAKERS.TXT", ";ID |SEX| SUBSET |MINUTES", "84 | F | dev | 8.02")
    return truth


def musan(folder):
    truth = {}
    for label, site in [("music", "fma"), ("noise", "free-sound"), ("speech", "us-gov")]:
        text(folder / f"musan/{label}/{site}/ANNOTATIONS", f"{label}-{site}-0000 rock N artist")
        for n in range(12):
            name = f"{label}/{site}/{label}-{site}-{n:04}.wav"
            clip(folder / "musan" / name, 1.5)
            if label != "speech":
                truth[name] = label, name
    return truth


def demand(folder):
    channels = itertools.product(["DKITCHEN", "TBUS"], range(1, 17))
    truth = {f"{place}/ch{n:02}.wav": (place, place) for place, n in channels}
    for name in truth:
        clip(folder / "DEMAND" / name, 1.5)
    return truth


MOCKS = {
    "UrbanSound8K": urbansound8k,
    "FSD50K": fsd50k,
    "COUGHVID": coughvid,
    "ESC-50": esc50,
    "Speech Commands": speech_commands,
    "LibriSpeech": librispeech,
    "MUSAN": musan,
    "DEMAND": demand,
}


@pytest.mark.parametrize("name", sorted({*MOCKS, *LINES}))
def test_a_data_set_builds_from_the_documented_lines_without_a_warning(clips, name):
    truth, lines = MOCKS[name](clips), LINES[name]
    kind = "event" if "[events]" in lines else "background"
    for table in ("events", "backgrounds"):
        if f"[{table}]" not in lines:
            lines += f'\n[{table}]\nsource = "{table}"\n'
    top = "sample_rate = 8000\nsnr_db = 0\nsplits = { train = 0.5, test = 0.5 }\n"
    scenes = "[[scenes]]\ncount = 2\nduration_s = 3"
    text(clips / "r.toml", top + lines.replace("[events]", "[events]\nreuse = true"), scenes)
    with warnings.catch_warnings(action="error", category=mixsnr.MixsnrWarning):
        warnings.filterwarnings("ignore", "the split .* (has|holds) no")  # the mocks are tiny
        warnings.filterwarnings("ignore", "the scenes hold no other events")
        warnings.filterwarnings("ignore", ".*: passed over ")  # their notes and transcripts
        corpus = mixsnr.build(clips / "r.toml", clips / "c", jobs=1)
    used = corpus.sources[corpus.sources["kind"] == kind]
    assert set(used["split"]) == {"train", "test"}
    assert used.groupby("group")["split"].nunique().max() == 1

    # With so many scenes, every clip that may be used is used.
    recipe = tomllib.loads((clips / "r.toml").read_text(encoding="utf-8"))
    recipe["scenes"][0]["count"], recipe["backgrounds"]["reuse"] = 48, True
    with contextlib.chdir(clips):
        every = mixsnr.build(recipe, dry_run=True, jobs=1).sources.query("kind == @kind")
    assert {row.source: (row.label, row.group) for row in every.itertuples()} == truth


@pytest.mark.parametrize("name", ["UrbanSound8K", "FSD50K", "COUGHVID", "ESC-50"])
def test_without_the_star_a_data_sets_other_columns_give_only_a_warning(tmp_path, name):
    MOCKS[name](tmp_path)
    recipe = tomllib.loads(LINES[name]) | {"sample_rate": 8000, "snr_db": float("inf")}
    ignored = [header for header in recipe["events"]["ignore_columns"] if header != "*"]
    recipe["events"] |= {"ignore_columns": ignored or None, "reuse": True}
    with contextlib.chdir(tmp_path), pytest.warns(mixsnr.MixsnrWarning, match="is not used"):
        mixsnr.build(recipe | {"scenes": [{"duration_s": 3}]}, dry_run=True, jobs=1)
