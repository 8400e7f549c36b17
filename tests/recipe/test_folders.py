"""Folders with transcripts, with a room in each subfolder, and with nothing that can be read."""

import pytest
from support import RATE, manifest, noise, write

import mixsnr
from mixsnr import InputError, MixsnrWarning


def touch(folder, files):
    """Write text files, and 3 s of noise where the name is that of a WAV file."""
    for name, text in (files if isinstance(files, dict) else dict.fromkeys(files, "")).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
        if name.endswith(".wav"):
            write(folder / name, noise(3, 0))
    return folder


def recipe(**keys):
    return {
        "sample_rate": RATE,
        "snr_db": [float("inf")],
        "events": {"source": "builtin"},
        "scenes": [{"count": 2, "events": ["cough"]}],
        **keys,
    }


def events_in(folder, *, target="speech", **keys):
    events = {"source": folder, "label": "speech", "reuse": True, **keys}
    whole = recipe(events=events, target=target, scenes=[{"duration_s": 30}])
    sources = mixsnr.build(whole, dry_run=True, jobs=1).sources
    return dict(zip(sources["source"], sources["label"], strict=True))


@pytest.mark.parametrize("place", ["", "ann/"])
@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        (".TXT", "0 16000 She said, in a speech, no.\n"),
        (".txt", "0.1\t0.4\tplease\n0.4\t0.9\tcall\n"),
        (".lab", "0 2500000 sil\n2500000 4000000 ah\n"),
        (".csv", "start,end,word\n0.1,0.4,please\n"),
        (".txt", "Please call her at 5.\n"),
        (".json", '{"text": "speech"}'),
    ],
)
def test_a_label_outranks_transcripts(tmp_path, place, suffix, text):
    names = [f"{place}{stem}.wav" for stem in "abc"]
    touch(touch(tmp_path, names), {f"{place}{stem}{suffix}": text for stem in "ab"})
    touch(tmp_path, [f"{place}c.txt"])
    assert events_in(tmp_path, pattern="**/*.wav") == dict.fromkeys(names, "speech")


def test_an_alignment_of_words_is_a_transcript_though_one_word_is_the_label(tmp_path):
    words = "".join(f'{n} {n + 1} "w{n}"\n' for n in range(200)).replace("w0", "speech")
    head = 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n200\n<exists>\n1\n'
    tier = '"IntervalTier" "words" 0 200 200\n'
    touch(tmp_path, {"a.wav": "", "a.TextGrid": head + (tier + words).replace(" ", "\n")})
    with pytest.warns(MixsnrWarning, match=r"taken whole.*a\.TextGrid"):
        assert events_in(tmp_path) == {"a.wav": "speech"}


@pytest.mark.parametrize(
    ("mark", "label"), [("", "speech"), ("Speech", "Speech"), ("cough", "cough")]
)
def test_label_files_that_use_the_recipes_classes_still_cut_their_recordings(tmp_path, mark, label):
    touch(tmp_path, {"a.wav": "", "a.txt": "1\t2\tdoor\n", "b.wav": "", "b.txt": f"1\t2\t{mark}\n"})
    assert events_in(tmp_path, target=label) == {"a.wav#1-2": "door", "b.wav#1-2": label}


@pytest.mark.parametrize(
    "labels",
    [
        {"a.txt": "2\t1\tspeech\n"},
        {"a.txt": "2\t1\t\n"},
        {"all.csv": "file,onset,offset\na.wav,2,1\n"},
        {"a.txt": "Begin Time (s)\tEnd Time (s)\tWho\tHow\n1\t2\tann\tloud\n"},
    ],
)
def test_faulty_labels_are_not_taken_for_transcripts(tmp_path, labels):
    with pytest.raises(InputError, match=next(iter(labels))):
        events_in(touch(tmp_path, {"a.wav": "", **labels}))


def test_empty_label_files_are_not_reported_as_missing_audio(tmp_path):
    with pytest.raises(InputError, match="label files mark no events"):
        events_in(touch(tmp_path, ["a.wav", "a.txt"]))


def test_the_check_of_a_room_can_be_overruled_and_the_corpus_rebuilds(tmp_path, cli):
    room = {"source": write(tmp_path / "rooms/odd.wav", noise(1, 0)).parent}
    with pytest.raises(InputError, match=r"odd\.wav: not an impulse.*check_decay = false"):
        mixsnr.build(recipe(conditions={"x": {"room": room}}), tmp_path / "c", jobs=1)
    room["check_decay"] = False
    corpus = mixsnr.build(recipe(conditions={"x": {"room": room}}), tmp_path / "c", jobs=1)
    assert cli("rebuild", tmp_path / "c", "-o", tmp_path / "again").status == 0
    assert manifest(tmp_path / "again", "mixtures") == manifest(tmp_path / "c", "mixtures")
    assert mixsnr.stream(corpus, "test", duration_s=2)[0].audio.any()


UNREAD = ["x/a.mat", "x/b.MAT", "all.zip", "NOTES"]
NAMED = "2 .mat files (such as x/a.mat)", "1 .zip file (all.zip)", "1 file with no extension"


@pytest.mark.parametrize("kind", ["events", "backgrounds", "rooms"])
def test_a_source_that_seems_empty_names_what_it_holds(tmp_path, kind):
    source = {"source": touch(tmp_path / "lib", UNREAD)}
    keys = {"conditions": {"x": {"room": source}}} if kind == "rooms" else {kind: source}
    with pytest.raises(
        InputError, match=r"unpack any archives\. Convert any that hold audio"
    ) as error:
        mixsnr.build(recipe(**keys), tmp_path / "c", jobs=1)
    assert all(words in str(error.value) for words in NAMED)


def test_a_class_that_seems_empty_names_what_it_holds(tmp_path):
    touch(tmp_path, ["speech/a.wav", "speech/a.npy", "cough/a.mat", "docs/a.pdf"])
    with pytest.warns(MixsnrWarning, match=r"passed over 1 \.mat file \(cough/a\.mat\).* Convert"):
        events_in(tmp_path)


@pytest.mark.parametrize(
    "command",
    [
        "detect {} -d energy",
        "import {}",
        "eval {corpus} --predictions {}",
        "score {} {labels}",
        "score {labels} {}",
    ],
)
def test_a_command_names_what_a_folder_that_seems_empty_holds(
    tmp_path, refused, recorded_corpus, command
):
    folder = touch(tmp_path / "lib", UNREAD)
    words = [
        word.format(
            folder, corpus=recorded_corpus.path, labels=recorded_corpus.path.parent / "a.txt"
        )
        for word in command.split()
    ]
    message = refused(*words, "-o", tmp_path / "out")
    assert all(words in message for words in NAMED)


def test_score_names_a_file_that_it_cannot_read_among_those_that_it_can(tmp_path, cli):
    files = dict.fromkeys(["true/a.txt", "true/b.txt", "found/a.txt"], "1\t2\tcough\n")
    touch(touch(tmp_path, files), ["found/a.wav", "found/a.pkl", "found/b.xlsx"])
    result = cli("score", tmp_path / "true", tmp_path / "found")
    assert result.status == 2 and "b.xlsx: labels are read from" in result.err
