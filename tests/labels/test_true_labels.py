"""Label files and folders that would give a wrong ground truth: each is mended or refused."""

import warnings

import numpy as np
import pytest
import soundfile as sf
from support import RATE, manifest, noise, rows, tone, write, write_recipe

import mixsnr


@pytest.fixture
def files(tmp_path):
    """Write files by name. Those without a text are 10 s of noise."""

    def make(texts):
        for seed, (name, text) in enumerate(texts.items()):
            if text is None:
                write(tmp_path / name, noise(10, seed))
            else:
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_text(text, encoding="utf-8")

    return make


@pytest.fixture
def imported(cli):
    def run(*flags):
        result = cli("import", "rec", "-o", "c", "--force", *flags)
        assert result.status == 0, result.err
        return mixsnr.open_corpus("c"), result.err

    return run


@pytest.fixture
def scored(cli):
    def run(*words):
        result = cli(*words, "-o", "out", "--force")
        assert result.status == 0, result.err
        row = rows("out/results.csv")[0]
        return [int(float(row[f"event_{name}"])) for name in ("tp", "fp", "fn")]

    return run


def rttm(*turns, name="a"):
    return "".join(
        f"SPEAKER {name} 1 {a} {b - a} <NA> <NA> {who} <NA> <NA>\n" for a, b, who in turns
    )


def test_a_repeated_row_counts_once(files, imported, scored):
    rows_of_a = "1\t2\tcough\n4\t5\tcough\n"
    files({"rec/a.wav": None, "rec/a.txt": 2 * rows_of_a, "p.txt": rows_of_a})
    corpus, said = imported()
    assert corpus[0].events == ((1, 2, "cough"), (4, 5, "cough"))
    assert "a.txt: left out 2 exact duplicates" in said
    assert scored("score", "rec/a.txt", "p.txt") == [2, 0, 0]
    assert scored("score", "rec/a.txt", "rec/a.txt") == [2, 0, 0]


@pytest.mark.parametrize("label", ["cough", ""])
def test_a_point_of_the_target_is_refused_by_every_reader(files, refused, label):
    files({"rec/a.wav": None, "rec/a.txt": f"1\t2\tcough\n4.5\t4.5\t{label}\n", "p.txt": ""})
    top = 'target = "cough"\nsnr_db = inf\n'
    files({"whole.toml": top + 'recordings = { source = "rec", label = "cough" }'})
    files({"cut.toml": top + 'events = { source = "rec" }\nscenes = [{ events = ["cough"] }]'})
    for command in (
        "import rec --label cough",
        "score rec/a.txt p.txt --target cough",
        "score rec/a.txt p.txt",
        "build whole.toml",
        "build cut.toml",
    ):
        message = refused(*command.split())
        assert (
            "a.txt: 1 label" in message and "is a point with no length, the first at 4.5" in message
        )


@pytest.mark.parametrize(
    "name", ["coughs", "Coughing", "cough copy", "cough (2)", "cuogh", "caugh"]
)
def test_a_label_that_looks_like_the_target_draws_a_question(clips, files, refused, name):
    write(clips / f"events/{name}/x.wav", noise(0.3, 77))
    question = f"is {name!r} the same sound as the target 'cough'?"
    assert question in refused("build", write_recipe(clips))
    for answer in (
        {"top": f'target = ["cough", "{name}"]'},
        {"events": f'labels = ["cough", "speech", "{name}"]'},
        {"events": 'labels = ["cough", "speech"]'},
    ):
        assert len(mixsnr.build(write_recipe(clips, **answer), "c", force=True)) == 4
    files({"rec/a.wav": None, "rec/a.txt": f"1\t2\tcough\n4\t5\t{name}\n"})
    assert question in refused("import", "rec", "--target", "cough")
    assert question in refused("score", "rec/a.txt", "rec/a.txt", "--target", "cough")


@pytest.mark.parametrize(
    ("target", "other"),
    [
        ("cough", "laugh"),
        ("cough", "no cough"),
        ("rain", "train"),
        ("yelwar", "yerwar"),
        ("spk1", "spk2"),
    ],
)
def test_other_sounds_with_similar_names_draw_none(files, imported, target, other):
    files({"rec/a.wav": None, "rec/a.txt": f"1\t2\t{target}\n4\t5\t{other}\n"})
    assert imported("--target", target)[0].labels == tuple(sorted([target, other]))


@pytest.mark.parametrize("name", ["Cough/ward.wav", "coughing.wav"])
def test_a_background_that_is_named_as_the_target_draws_a_question(clips, refused, name):
    write(clips / "backgrounds" / name, noise(3, 77))
    assert "Do they hold the target?" in refused("build", write_recipe(clips))
    assert len(mixsnr.build(write_recipe(clips, backgrounds='labels = ["hum"]'), "c")) == 4


@pytest.mark.parametrize("source", ["rec", "slices.csv"])
def test_a_stretch_with_the_target_in_it_is_not_used_as_another_sound(tmp_path, files, source):
    events = [(1, 3, "frog", 500), (1.5, 1.8, "wren", 3000), (4, 5, "frog", 600)]
    audio = noise(6, 0, level=0.001)
    for onset_s, offset_s, _, hz in events:
        audio[round(onset_s * RATE) : round(offset_s * RATE)] += tone(offset_s - onset_s, hz)
    write(tmp_path / "rec/a.wav", audio)
    files({"rec/a.txt": "".join("{}\t{}\t{}\n".format(*event) for event in events)})
    table = "".join("rec/a.wav,{},{},{}\n".format(*event) for event in events)
    files({"slices.csv": "path,onset_s,offset_s,label\n" + table})
    recipe = {"target": "wren", "snr_db": np.inf, "sample_rate": RATE}
    recipe |= {
        "events": {"source": source, "reuse": True},
        "scenes": [{"count": 4, "events": ["frog"]}],
    }
    with pytest.warns(mixsnr.MixsnrWarning, match=r"left out 1 stretch .*a\.wav#1-3"):
        corpus = mixsnr.build(recipe, "c")
    for row in manifest(corpus.path, "mixtures"):
        audio, _ = sf.read(corpus.path / row["path"])
        power = abs(np.fft.rfft(audio)) ** 2
        assert power[np.fft.rfftfreq(len(audio), 1 / RATE) > 2000].sum() < 1e-3 * power.sum()


TURNS = [(1, 2, "speech"), (5, 7, "speech"), (9, 9.5, "speech")]


@pytest.mark.parametrize(
    "uem",
    [{"rec/a.uem": ";; two\na 1 0.5 3\na 1 3 6\n"}, {"rec/all.UEM": "z 1 0 9\na.wav NA 0.5 6\n"}],
)
def test_what_lies_outside_a_uem_is_unknown(files, imported, scored, uem):
    found = [*TURNS[:2], (0, 0.4, "speech"), (3, 4, "speech"), (8, 8.5, "speech")]
    files({"rec/a.wav": None, "rec/a.rttm": rttm(*TURNS), "p.rttm": rttm(*found), **uem})
    corpus, said = imported()
    assert corpus[0].events == ((1, 2, "speech"), (5, 6, "speech"))
    assert corpus[0].unknown == ((0, 0.5, ""), (6, 10, ""))
    assert "shortens or leaves out 2 labelled events" in said and "passed over" not in said
    assert scored("eval", "c", "--predictions", "p.rttm") == [2, 1, 0]
    assert float(rows("out/results.csv")[0]["false_alarms_per_hour"]) == pytest.approx(3600 / 5.5)
    assert scored("score", "rec", "p.rttm") == [2, 1, 0]
    if "rec/a.uem" in uem:
        assert scored("score", "rec/a.rttm", "p.rttm") == [2, 1, 0]


@pytest.mark.parametrize(
    ("text", "fault"),
    [("a 1 0 6\nz 1 0 6", "no line for b.wav"), ("a 1 6", "line 1: expected"), ("", "no stretch")],
)
def test_a_uem_that_leaves_a_doubt_is_refused(files, refused, text, fault):
    files({"rec/a.wav": None, "rec/b.wav": None, "rec/all.uem": text})
    files({f"rec/{name}.rttm": rttm(*TURNS, name=name) for name in "ab"})
    assert fault in refused("import", "rec")


def test_speech_means_any_speaker_of_an_rttm(files, imported, scored, refused):
    turns = [(1, 2, "ann"), (3, 4.5, "bo"), (4, 5, "ann")]
    files({"rec/a.wav": None, "rec/a.rttm": rttm(*turns), "p.rttm": rttm((1, 2, "x"), (3, 5, "y"))})
    for flag in ("--label", "--target"):
        assert imported(flag, "speech")[0][0].events == ((1, 2, "speech"), (3, 5, "speech"))
    assert scored("eval", "c", "--predictions", "p.rttm") == [2, 0, 0]
    assert scored("score", "rec/a.rttm", "p.rttm", "--target", "speech") == [2, 0, 0]
    assert len(imported("--target", "ann")[0][0].events) == 3
    for command in (["import", "rec"], ["score", "rec/a.rttm", "p.rttm"]):
        assert "no event is labelled 'x'. Its labels are ann, bo." in refused(
            *command, "--target", "x"
        )


def test_import_chooses_frames_that_short_events_fill(files, imported, refused):
    clicks = "".join(f"{time_s}\t{time_s + 0.008}\tclick\n" for time_s in range(1, 9))
    files({"rec/a.wav": None, "rec/a.txt": clicks})
    corpus, said = imported()
    assert "the frames last 5 ms and begin every 2.5 ms" in said
    assert corpus[0].targets.sum() == 8 * 3  # those from 0, 2.5 and 5 ms into each click
    corpus, said = imported("--frames", "0.01,0.01")
    assert corpus[0].targets.sum() == 8 and "frames" not in said
    assert "8 of 8 target events cannot fill" in refused("import", "rec", "--frames", "0.05,0.025")
    assert "--frames 0.01,0.005" in refused("import", "rec", "--frames", "10ms")
    whole = mixsnr.build({"snr_db": np.inf, "recordings": {"source": "rec"}}, "whole")
    assert whole[0].targets.sum() == 8 * 3


@pytest.mark.parametrize("name", ["Eurasian Wren", "Troglodytes troglodytes"])
@pytest.mark.parametrize(
    "text",
    [
        "3.0\t6.0\t{}\t0.9\n6.0\t9.0\tEngine_Engine\t0.3\n",
        "input,start_time,end_time,species_name,confidence\n/x/a.wav,00:00:03.00,00:00:06.00,{},0.9\n",
    ],
)
def test_birdnet_s_joined_names_match_either_name(files, scored, text, name):
    files(
        {"a.txt": f"3\t6\t{name}\n", "p.txt": text.format("Troglodytes troglodytes_Eurasian Wren")}
    )
    assert scored("score", "a.txt", "p.txt", "--target", name) == [1, 0, 0]


def test_an_underscore_in_another_label_splits_nothing(files, scored):
    files({"a.txt": "3\t6\tdog\n", "p.txt": "3.0\t6.0\tdog_whistle\t0.9\n"})
    assert scored("score", "a.txt", "p.txt", "--target", "dog", "--label-map", "dog=dog") == [
        0,
        0,
        1,
    ]


def test_a_table_may_list_recordings_that_are_absent(files, imported, refused):
    table = "filename,onset,offset,event_label\n" + "".join(f"{n}.wav,1,2,owl\n" for n in "axyy")
    files({"rec/a.wav": None, "rec/labels.csv": table})
    corpus, said = imported()
    assert len(corpus) == 1 and "labels of 2 recordings that are not in the folder" in said
    files({"rec/X .wav": None})  # which may be what the table calls x.wav
    assert "labels without a recording: x.wav" in refused("import", "rec", "--no-events")


@pytest.mark.parametrize(
    "command",
    [
        "detect rec -d energy",
        "import rec",
        "build whole.toml",
        "build cut.toml",
        "build clips.toml",
        "score rec p",
        "score p rec",
        "eval c --predictions rec",
    ],
)
def test_every_command_says_which_files_of_a_folder_it_does_not_use(files, imported, cli, command):
    files({"rec/a.wav": None, "rec/a.txt": "1\t2\tcough\n", "p/a.txt": "1\t2\tcough\n"})
    imported()
    scenes = 'scenes = [{ events = ["cough"] }]\nsnr_db = inf\n'
    files(
        {"whole.toml": 'snr_db = inf\nrecordings = { source = "rec" }', "clips/cough/a.wav": None}
    )
    files({"cut.toml": scenes + 'events = { source = "rec" }'})
    files({"clips.toml": scenes + 'events = { source = "clips" }'})
    for folder in ("rec", "clips"):
        files(
            {f"{folder}/{name}": "?" for name in ("b.avi", "sub/c.avi", "notes.pdf", "README.md")}
        )
    with warnings.catch_warnings(action="default"):
        result = cli(*command.split(), "-o", "out")
    assert result.status == 0, result.err
    for kind in (
        "2 .avi files (such as b.avi)",
        "1 .pdf file (notes.pdf)",
        "1 .md file (README.md)",
    ):
        assert kind in result.err
