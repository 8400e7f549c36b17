"""Which clips stay in one split, with no key given, and what a `split` on an entry moves."""

import shutil
import warnings
from itertools import product

import numpy as np
import pytest
import soundfile as sf
from support import RATE, checksums, make_clips, noise, write

import mixsnr

HALVES = {"train": 0.5, "test": 0.5}


def recipe(events, backgrounds=None, *, splits=None, **top):
    return {
        "sample_rate": RATE,
        "snr_db": [np.inf] if backgrounds is None else [6],
        "events": {"reuse": True, **(events if isinstance(events, dict) else {"source": events})},
        **({} if backgrounds is None else {"backgrounds": {"source": backgrounds, "reuse": True}}),
        "splits": splits or {"test": 1},
        "gap_s": [0.01, 0.02],
        "scenes": [{"count": 8, "duration_s": 6}],
    } | top


def files(folder, names, duration_s=0.1):
    for seed, name in enumerate(names):
        fading = np.linspace(1, 0, round(duration_s * RATE)) ** 4
        write(folder / name, noise(duration_s, seed + len(str(folder.name)) * 1000) * fading)
    return folder


def partition(corpus, kind):
    sources = corpus.sources.query(f"kind == '{kind}'")
    return sorted(sorted(set(own)) for _, own in sources.groupby("group")["path"])


def expected(layout):
    """In a layout, a bar parts the groups."""
    return sorted(sorted(group.split()) for group in layout.split("|"))


def names_in(layout):
    return layout.replace("|", " ").split()


@pytest.mark.parametrize(
    "layout",
    [
        "cough/ann/a.wav cough/ann/day2/b.wav speech/Ann/c.wav | cough/bo/a.wav",
        "cough/ann/p1_1.wav cough/ann/p2_1.wav | cough/bo/p1_2.wav cough/bo/p2_2.wav",
        "cough/audio/ann/a.wav cough/audio/ann/b.wav | cough/audio/bo/a.wav",
        "cough/p07_1.wav cough/p07_2.wav speech/p07_3.wav | cough/p08-1.wav cough/P08-2.wav | cough/p09_1.wav",
        "cough/p07_1.wav speech/p07_2.wav | cough/p08_1.wav speech/p08_2.wav",
        "cough/ann1.wav cough/ann2.wav | cough/bo.wav cough/bo(1).wav",
        "cough/take1_ch01.wav cough/take1_ch02.wav | cough/take2_ch01.wav cough/take2_ch02.wav",
        "cough/mic1/a.wav cough/mic2/a.wav | cough/mic1/b.wav cough/mic2/b.wav",
        "cough/cough_001.wav | cough/cough_002.wav | speech/speech_001.wav | speech/speech_002.wav",
        "cough/c_1.wav | cough/c_2.wav | cough/extra.wav | speech/s_1.wav | speech/s_2.wav",
        "cough/clip1.wav | cough/clip2.wav | speech/clip1.wav | speech/clip2.wav",
        "cough/1.wav | cough/2.wav | speech/1.wav | speech/2.wav",
        "cough/m01.wav | cough/m02.wav | cough/f01.wav | cough/f02.wav",
        "cough/wav/a.wav | cough/wav/b.wav",
    ],
)
def test_events_are_grouped_by_subfolder_or_else_by_name(tmp_path, layout):
    folder = files(tmp_path / "events", names_in(layout))
    assert partition(mixsnr.build(recipe(folder), tmp_path / "c"), "event") == expected(layout)
    apart = mixsnr.build(recipe({"source": folder, "group_by": "file"}), tmp_path / "d")
    assert partition(apart, "event") == sorted([name] for name in names_in(layout))


@pytest.mark.parametrize(
    "layout",
    [
        "K/ch01.wav K/ch02.wav | T/ch01.wav T/ch02.wav",
        "F01_BUS.CH1.wav F01_BUS.CH6.wav | rain.wav",
        "mic1/take.wav mic2/take.wav",
        "ES2002a.Array1-01.wav ES2002a.Array1-02.wav | street_L.wav street_R.wav",
        "street/site1/a.wav street/site1/b.wav | street/site2/a.wav",
        "street/speech01.wav | street/speech02.wav",
        "left/a.wav | right/a.wav",
    ],
)
def test_backgrounds_are_grouped_too(clips, layout):
    folder = files(clips / "noise", names_in(layout), 1)
    corpus = mixsnr.build(recipe(clips / "events", folder), clips / "c")
    assert partition(corpus, "background") == expected(layout)


@pytest.mark.parametrize(
    "layout",
    [
        "R1/R1-01.wav R1/R1-02.wav | R2/R2-01.wav R2/R2-02.wav",
        "all/attic/near.wav all/attic/far.wav | all/cellar/front.wav all/cellar/back.wav",
        "small/R1/R1-1.wav small/R1/R1-2.wav | large/R2/R2-1.wav | small/R3/R3-1.wav",
        "attic/mic1/ir.wav attic/mic2/ir.wav | cellar/mic1/ir.wav cellar/mic2/ir.wav",
        "attic_ch1.wav attic_ch2.wav | cellar.wav",
        "room/attic.wav | room/cellar.wav",
        "attic/ir.wav | cellar/ir.wav",
        "small/office.wav small/kitchen.wav | large/church.wav large/gym.wav",
    ],
)
def test_rooms_are_grouped_too(clips, layout):
    room = {"source": files(clips / "rooms", names_in(layout), 0.2)}
    keys = recipe(clips / "events", splits=HALVES, conditions={"far": {"room": room}})
    corpus = mixsnr.build(keys, clips / "c")
    assert partition(corpus, "room") == expected(layout)
    assert corpus.sources.groupby("group")["split"].nunique().max() == 1


@pytest.mark.parametrize(
    "layout",
    [
        "ann/a.wav ann/x/b.wav | bo/a.wav | loose.wav",
        "audio/ann/a.wav audio/ann/b.wav | audio/bo/a.wav",
        "ann_1.wav ann_2.wav | bo_1.wav bo_2.wav",
        "audio/night1.wav | audio/night2.wav",
    ],
)
def test_recordings_are_grouped_alike_by_import_and_by_a_recipe(tmp_path, cli, layout):
    folder = files(tmp_path / "nights", names_in(layout), 1)
    for path in folder.rglob("*.wav"):
        path.with_suffix(".txt").write_text("0.1\t0.3\tcough\n")
    alone = sorted([name] for name in names_in(layout))
    for flags, keys, groups in (
        ([], {}, expected(layout)),
        (["--no-group-by-folder"], {"group_by_folder": False}, alone),
    ):
        assert cli("import", folder, "-o", tmp_path / "i", "--force", *flags).status == 0
        whole = {"snr_db": [np.inf], "recordings": {"source": folder, **keys}}
        for corpus in (
            mixsnr.open_corpus(tmp_path / "i"),
            mixsnr.build(whole, tmp_path / "b", force=True),
        ):
            assert partition(corpus, "recording") == groups


def catalogue(folder, headers, cells):
    """Of the clips of `make_clips`. `cells` gives the further cells of clip n of a label."""
    lines = [
        f"events/{label}/{label[0]}{n}.wav,{label},{cells(n)}"
        for label, n in product(("cough", "speech"), range(8))
    ]
    (folder / "t.csv").write_text("\n".join([f"path,label,{headers}", *lines]))
    return folder / "t.csv"


@pytest.mark.parametrize(
    ("headers", "row", "groups"),
    [
        ("speaker_id", "s{half}", 4),
        ("Participant", "s{half}", 4),
        ("client_id,speaker_age", "s{half},{n}", 4),
        ("recording_id,Speaker ID", "r{n},s{half}", 4),
        ("src_file", "r{n}", 8),
        ("group,speaker", "g{n},s{half}", 8),
        ("speaker_gender", "{odd}", 16),
    ],
)
def test_a_column_that_names_a_person_or_a_recording_is_the_group(clips, cli, headers, row, groups):
    table = catalogue(clips, headers, lambda n: row.format(n=n, half=n // 2, odd="mf"[n % 2]))
    corpus = mixsnr.build(recipe(table, splits=HALVES), clips / "c")
    assert corpus.sources["group"].nunique() == groups
    assert corpus.sources.groupby("group")["split"].nunique().max() == 1
    card = (corpus.path / "README.md").read_text(encoding="utf-8")
    assert ("16 events, one group for each file" if groups == 16 else f"in {groups} groups") in card
    assert "Warnings" not in card


def test_build_says_how_it_grouped_and_too_few_groups_name_the_key(tmp_path, cli, refused):
    files(tmp_path / "events", [f"cough/{who}/{n}.wav" for who in ("ann", "bo") for n in range(3)])
    text = 'sample_rate = 8000\nsnr_db = [inf]\nscenes = [{ count = 3, events = ["cough"] }]\nevents.source = "events"\n'
    path = tmp_path / "r.toml"
    path.write_text(text)
    assert "Groups: 6 events in 2 groups, by subfolder.\n" in cli("build", path, "--dry-run").out
    path.write_text(text + "splits = { train = 0.4, validation = 0.3, test = 0.3 }\n")
    said = refused("build", path, "--dry-run")
    assert "'ann', 'bo'" in said and 'group_by = "file"' in said
    path.write_text(path.read_text() + 'events.group_by = "file"')
    assert cli("build", path, "--dry-run").status == 0


@pytest.mark.parametrize(
    ("header", "keys", "helps"),
    [
        ("speaker", {}, True),
        ("group", {}, False),
        ("Group", {}, False),
        ("who", {"columns": {"group": "who"}}, False),
    ],
)
def test_group_by_file_is_advised_only_where_it_would_help(clips, header, keys, helps):
    events = {"source": catalogue(clips, header, lambda n: f"s{n // 8}"), **keys}
    thirds = {"train": 0.4, "validation": 0.3, "test": 0.3}
    with pytest.raises(mixsnr.InputError, match="too few clips or groups") as refusal:
        mixsnr.build(recipe(events, splits=thirds), clips / "c")
    assert ('group_by = "file"' in str(refusal.value)) == helps
    by_file = recipe(events | {"group_by": "file"}, splits=thirds)
    if helps:
        assert mixsnr.build(by_file, clips / "c").sources["split"].nunique() == 3
    else:
        with pytest.raises(mixsnr.InputError, match="too few clips or groups"):
            mixsnr.build(by_file, clips / "c")


@pytest.mark.parametrize(
    ("header", "names", "columns"),
    [("subset", "train test", {}), ("Use", "Training TESTING", {"split": "use"})],
)
def test_a_catalogues_own_splits_are_kept(clips, header, names, columns):
    table = {
        "source": catalogue(clips, header, lambda n: names.split()[n >= 6]),
        "columns": columns,
    }
    for seed in range(3):
        sources = mixsnr.build(recipe(table, splits=HALVES), clips / f"{seed}", seed=seed).sources
        assert set(sources.query("split == 'test'")["path"].str[-5]) == {"6", "7"}
    with pytest.raises(
        mixsnr.InputError, match=r"splits of its own \(test, train\).*ignore_columns"
    ):
        mixsnr.build(
            recipe(table, splits={"train": 0.5, "validation": 0.25, "test": 0.25}), clips / "v"
        )


@pytest.mark.parametrize("columns", [{}, {"path": "path"}])
@pytest.mark.parametrize(
    ("headers", "words"),
    [
        ("old,new", "is not used: 'old', 'new'"),
        ("fold,notes", "is not used: 'fold', 'notes'"),
        ("set,subset", "'set', 'subset' holds the split"),
    ],
)
def test_columns_that_may_hold_the_splits_are_a_question(clips, headers, words, columns):
    table = catalogue(clips, headers, lambda n: "train,test" if n < 4 else "test,train")
    with pytest.raises(mixsnr.InputError, match=words):
        mixsnr.build(recipe({"source": table, "columns": columns}, splits=HALVES), clips / "c")


def test_folders_named_after_splits_are_the_splits(tmp_path):
    folder = files(tmp_path / "e", [f"cough/{split}/{n}.wav" for split in HALVES for n in range(3)])
    sources = mixsnr.build(recipe(folder, splits=HALVES), tmp_path / "c").sources
    assert sources["path"].str.split("/").str[1].tolist() == sources["split"].tolist()


def test_audio_that_is_both_event_and_background_is_refused(clips):
    with pytest.raises(mixsnr.InputError, match=r"same audio as speech/s0\.wav"):
        mixsnr.build(recipe(clips / "events", clips / "events/speech"), clips / "c")
    shutil.copy(clips / "events/cough/c3.wav", clips / "backgrounds/hum/copy.wav")
    with pytest.raises(mixsnr.InputError, match=r"same audio as cough/c3\.wav,"):
        mixsnr.build(recipe(clips / "events", clips / "backgrounds"), clips / "c")


def test_a_large_library_is_refused_once_a_copy_of_a_background_is_decoded(clips):
    """The copy is in another format, and the library is too large to be decoded beforehand."""
    audio, rate = sf.read(clips / "backgrounds/hum/h0.wav", dtype="int16")
    write(clips / "events/copy.flac", audio, rate)
    write(clips / "events/long.wav", noise(50, 0))
    lines = [f"long.wav,cough,{n / 10},{(n + 1) / 10}" for n in range(500)]
    table = clips / "events/clips.csv"
    table.write_text("\n".join(["path,label,onset_s,offset_s", "copy.flac,speech,,", *lines]))
    scenes = [{"count": 8, "events": ["cough", "speech"]}]
    keys = recipe({"source": table}, clips / "backgrounds") | {"scenes": scenes}
    with pytest.raises(mixsnr.InputError, match=r"same audio as copy\.flac,"):
        mixsnr.build(keys, dry_run=True)
    with pytest.raises(mixsnr.InputError, match=r"same audio as copy\.flac,"):
        mixsnr.stream(keys, "test")


def test_a_corpus_streams_on_when_its_catalogue_has_a_column_that_a_build_asks_about(clips):
    table = catalogue(clips, "group", lambda n: f"g{n}")
    keys = recipe({"source": table}, splits=HALVES)
    corpus = mixsnr.build(keys, clips / "c")
    expected = [example.audio.tolist() for example in mixsnr.stream(keys, duration_s=2).take(4)]
    catalogue(clips, "group,microphone", lambda n: f"g{n},m{n % 2}")
    with pytest.raises(mixsnr.InputError, match="is not used: 'microphone'"):
        mixsnr.build(keys, dry_run=True)
    with warnings.catch_warnings(action="error"):
        examples = mixsnr.stream(corpus, duration_s=2).take(4)
    assert [example.audio.tolist() for example in examples] == expected


def test_separate_stretches_of_a_file_may_be_event_and_background(clips):
    (clips / "e.csv").write_text(
        "path,label,onset_s,offset_s\nbackgrounds/hum/h0.wav,cough,0.5,1\n"
    )
    stretch = "path,label,onset_s,offset_s\nbackgrounds/hum/h0.wav,hum,{},3\n"
    (clips / "b.csv").write_text(stretch.format(1))
    assert len(mixsnr.build(recipe(clips / "e.csv", clips / "b.csv"), clips / "c")) == 8
    (clips / "b.csv").write_text(stretch.format(0.9))
    with pytest.raises(mixsnr.InputError, match="same audio"):
        mixsnr.build(recipe(clips / "e.csv", clips / "b.csv"), clips / "d")


@pytest.mark.parametrize("draw", ["*", {"cough": 1, "speech": 1}])
@pytest.mark.parametrize("seed", range(3))
def test_an_entry_with_a_split_moves_nothing_else(tmp_path, draw, seed):
    clips = make_clips(tmp_path, count=12)
    wrong = files(clips / "wrong", ["door/a.wav", "door/b.wav", "speech/x.wav", "cough/y.wav"])
    splits = {"train": 0.5, "validation": 0.25, "test": 0.25}
    before, after = (
        mixsnr.build(
            recipe({"source": source}, clips / "backgrounds", splits=splits, seed=seed)
            | {"scenes": [{"count": 8, "duration_s": 6, "draw": weights}]},
            clips / name,
        )
        for name, source, weights in (
            ("before", clips / "events", draw),
            (
                "after",
                [clips / "events", {"source": wrong, "split": "train"}],
                draw if draw == "*" else draw | {"door": 1},
            ),
        )
    )
    added = after.sources[after.sources["path"].str.startswith("wrong/")]
    assert len(added) == 4 and set(added["split"]) == {"train"}
    for name in ("validation", "test"):
        assert set(after.split(name).mixtures["sha256"]) == set(
            before.split(name).mixtures["sha256"]
        )
    assert checksums(after.path / "audio") != checksums(before.path / "audio")
    assert "Warnings" not in (after.path / "README.md").read_text(encoding="utf-8")


def test_entries_may_give_all_the_splits(clips):
    other = files(clips / "other", ["cough/a.wav", "speech/b.wav"])
    source = [{"source": clips / "events", "split": "train"}, {"source": other, "split": "Test"}]
    sources = mixsnr.build(recipe({"source": source}, splits=HALVES), clips / "c").sources
    assert set(sources.query("split == 'test'")["path"]) == {
        "other/cough/a.wav",
        "other/speech/b.wav",
    }


def test_an_entry_with_a_split_may_not_bring_a_tested_speaker_into_training(tmp_path):
    main = files(tmp_path / "main", [f"cough/p{n}_{take}.wav" for n in range(4) for take in (1, 2)])
    corpus = mixsnr.build(recipe(main, splits=HALVES), tmp_path / "c")
    tested = corpus.sources.query("split == 'test'")["group"].iloc[0]
    source = [
        main,
        {"source": files(tmp_path / "extra", [f"cough/{tested}_9.wav"]), "split": "train"},
    ]
    with pytest.raises(mixsnr.InputError, match=rf"would leak: extra/cough/{tested}_9\.wav"):
        mixsnr.build(recipe({"source": source}, splits=HALVES), tmp_path / "d")
    source[1]["split"] = "trian"
    with pytest.raises(mixsnr.InputError, match=r"source\[2\]\.split: .*Did you mean 'train'"):
        mixsnr.build(recipe({"source": source}, splits=HALVES), tmp_path / "d")
