"""A detector's own sample rate, its own names for classes, and the name that tables give it."""

import sys

import numpy as np
import pytest
from support import counts, noise, notes_of, oracle, rows, write

import mixsnr
from mixsnr import Scores, WindowClassifier

MANY = [f"Sound {n}" for n in range(524)] + ["Coughing", "Throat clearing", "Speech"]


def listening(heard, name):
    def detect(audio, sample_rate, option=0):
        heard[name] = sample_rate, len(audio)
        return []

    return detect


def test_each_detector_hears_its_own_rate_and_the_caption_says_which(tiny_corpus):
    heard = {}

    class Own:
        sample_rate = 32000

        def detect(self, audio, sample_rate):
            return listening(heard, self.name)(audio, sample_rate)

    function, whole, method = listening(heard, "function"), Own(), Own()
    function.sample_rate, whole.name, method.name, method.sample_rate = (
        8000,
        "object",
        "method",
        4e3,
    )
    detectors = {"f": function, "o": whole, "m": method.detect, "n": listening(heard, "none")}
    with pytest.warns(mixsnr.MixsnrWarning) as caught:
        results = mixsnr.evaluate(tiny_corpus, detectors, sample_rate=11025)
    rates = {"function": 8000, "object": 32000, "method": 4000, "none": 11025}
    assert heard == {name: (rate, 10 * rate) for name, rate in rates.items()}
    assert "f: it gets the audio at its own 8000 Hz" in str(caught[0].message)
    caption = results.to_markdown()
    assert "n: no threshold applied to the listed events, audio resampled to 11025 Hz" in caption
    assert "f: no threshold applied to the listed events, audio resampled to 8000 Hz" in caption
    assert "resampled" not in mixsnr.evaluate(tiny_corpus, "energy", sample_rate=16000).to_latex()
    mixsnr.detect(noise(1, 0), function, sample_rate=8000 * 3)
    assert heard["function"] == (8000, 2667)


def test_options_do_not_hide_a_functions_rate(tmp_path, tiny_corpus, cli, refused):
    code = "def detect(audio, rate, option=0):\n    assert rate == 8000\n    return []\n"
    (tmp_path / "d.py").write_text(code + "detect.sample_rate = 8000")
    assert cli("eval", tiny_corpus.path, "-d", f"{tmp_path}/d.py:detect[option=1]").status == 0
    (tmp_path / "d.py").write_text(code + "detect.sample_rate = '8k'")
    assert "sample_rate of" in refused("eval", tiny_corpus.path, "-d", f"{tmp_path}/d.py:detect")


def test_one_that_learns_is_trained_streamed_and_scored_at_its_own_rate(tiny_corpus):
    rates = set()

    class Learner:
        sample_rate = 8000

        def fit(self, examples, validation, stream):
            rates.update(e.sample_rate for e in (examples[0], validation[0], stream()[0]))

        def detect(self, audio, sample_rate):
            rates.add(sample_rate)
            return []

    mixsnr.evaluate(tiny_corpus, Learner)
    assert rates == {8000}


def test_random_frames_honours_the_rate(tiny_corpus):
    from sklearn.dummy import DummyClassifier

    rates = set()

    def features(audio, sample_rate):
        rates.add(sample_rate)
        return np.zeros(len(audio) * 40 // sample_rate)

    detector = mixsnr.FrameClassifier(features, DummyClassifier())
    mixsnr.evaluate(tiny_corpus, detector, protocol="random-frames", sample_rate=8000)
    assert rates == {8000}


def test_a_trained_detector_keeps_its_rate_beside_one_that_takes_the_flag(tiny_corpus):
    heard, trained = {}, mixsnr.train(tiny_corpus, "logmel-gbm[trees=2]")
    both = mixsnr.evaluate(tiny_corpus, [trained, listening(heard, "other")], sample_rate=8000)
    assert counts(both)[:2] == counts(mixsnr.evaluate(tiny_corpus, trained))
    assert heard["other"][0] == 8000
    with pytest.raises(mixsnr.InputError, match="trained at 16000 Hz"):
        mixsnr.evaluate(tiny_corpus, trained, sample_rate=8000)


def halves(example):
    """Two classes that each score one half of the coughs, and a third that is always on."""
    early = np.arange(len(example.targets)) % 2 == 0
    values = np.column_stack([example.targets & early, example.targets & ~early, early | True])
    return Scores(values, 0.025, 0.05, labels=["Hack", "Bark, dry", "Wind"])


def test_several_classes_that_map_to_one_give_their_highest_score(tiny_corpus):
    detector = oracle(tiny_corpus, halves)
    both = mixsnr.evaluate(tiny_corpus, detector, label_map={"hack": "cough", "Bark, dry": "cough"})
    assert both.pooled["mcc"][0] == 1
    assert "hack read as cough, Bark, dry read as cough" in str(both)
    one = mixsnr.evaluate(tiny_corpus, detector, label_map="Hack=cough")
    assert one.pooled["sen"][0] == pytest.approx(0.5, abs=0.02) and one.pooled["spe"][0] == 1


def test_the_map_reaches_events_files_programs_classes_and_tuning(tiny_corpus, tmp_path):
    def events(example):
        """Each cough is listed under two classes, of which one is too unsure to count."""
        named = {"cough": [("Hack", 0.9), ("Bark", 0.1)], "speech": [("Talk", 0.9)]}
        return [(*e[:2], *own) for e in example.events for own in named.get(e.label, ())]

    for form in ("events", "scores"):
        (tmp_path / form).mkdir()
    for example in tiny_corpus:
        lines = ["onset,offset,label,score", *("{},{},{},{}".format(*e) for e in events(example))]
        (tmp_path / "events" / f"{example.mixture}.csv").write_text("\n".join(lines))
        truth = example.class_targets[:, [example.labels.index(n) for n in ("cough", "speech")]]
        lines = [
            f"{k / 40},{k / 40 + 0.05},{a:d},0,{b:d}" for k, (a, b) in enumerate(truth.tolist())
        ]
        text = "\n".join(["onset,offset,Hack,Bark,Talk", *lines])
        (tmp_path / "scores" / f"{example.mixture}.csv").write_text(text)
    program = "import pathlib,sys;p=pathlib.Path;print(p(sys.argv[1],p(sys.argv[2]).stem+'.csv').read_text())"
    results = mixsnr.evaluate(
        tiny_corpus,
        oracle(tiny_corpus, events),
        command=f'"{sys.executable}" -S -c "{program}" "{tmp_path / "scores"}" {{audio}}',
        predictions=[tmp_path / "events", tmp_path / "scores"],
        label_map=["Hack=cough", "Bark=cough", "Talk=speech"],
        target=["cough", "speech"],
        per_class=True,
        threshold="tune",
    )
    assert results.pooled["mcc"].tolist() == [1] * 12
    own = results.pooled.iloc[0]
    assert own["detected_events"] == own["true_events"]
    detector, label_map = oracle(tiny_corpus, events), ["Hack=cough", "Bark=cough"]
    for threshold in (0, 0.5):
        found = mixsnr.evaluate(tiny_corpus, detector, label_map=label_map, threshold=threshold)
        assert found.pooled["detected_events"][0] == own["true_events"]


@pytest.fixture
def tagger():
    return WindowClassifier(lambda windows: np.zeros((len(windows), 527)), hop_s=1, labels=MANY)


def test_unused_classes_are_counted_once(tiny_corpus, tagger):
    lister = oracle(tiny_corpus, lambda e: [(0, 1, MANY[len(e.events)]), (1, 2, "Sound 500")])
    results = mixsnr.evaluate(tiny_corpus, {"t": tagger, "l": lister}, label_map="Coughing=cough")
    said = [note for note in notes_of(results) if "no such label" in note]
    assert (
        said[0] == "t: 525 of its 527 classes were not used, since the corpus has no such labels."
    )
    assert len(said) == 2


def test_a_target_without_a_class_gets_near_names(tiny_corpus, tagger):
    with pytest.raises(mixsnr.InputError) as error:
        mixsnr.evaluate(tiny_corpus, tagger)
    assert "527 classes, but none for cough" in str(error.value)
    assert "--label-map THEIRS=OURS, such as 'Coughing=cough'" in str(error.value)
    results = mixsnr.evaluate(
        tiny_corpus, tagger, target=["speech", "throat_clear"], per_class=True
    )
    assert "'Throat clearing=throat_clear'" in str(results)
    doors = WindowClassifier(lambda w: np.zeros((len(w), 3)), labels=["Door", "Slam", "Owl"])
    with pytest.raises(mixsnr.InputError, match=r"no class 'door_slam'.*Did you mean 'Slam'"):
        mixsnr.detect(noise(1, 0), doors, sample_rate=8000, target="door_slam")


def test_a_misspelt_class_in_the_map_stands_under_the_table(tiny_corpus, tagger):
    label_map = {"Coughing": "cough", "Throat claering": "cough"}
    text = str(mixsnr.evaluate(tiny_corpus, tagger, label_map=label_map))
    assert "no detector named 'Throat claering'" in text and "mean 'Throat clearing'?" in text
    assert "claering read as" not in text


def test_a_map_settles_whether_a_class_like_the_target_is_the_target(tiny_corpus):
    def detector(audio, sample_rate):
        return [(0, 1, "Speech"), (2, 3, "Speech synthesizer")]

    with pytest.raises(mixsnr.InputError, match="--label-map 'speech=speech'"):
        mixsnr.evaluate(tiny_corpus, detector, target="speech")
    results = mixsnr.evaluate(tiny_corpus, detector, target="speech", label_map="speech=speech")
    assert results.pooled["detected_events"][0] == len(tiny_corpus.split("test"))


@pytest.mark.parametrize(
    "words, said",
    [
        (["--label-map", "Cough"], "write THEIRS=OURS"),
        (["--label-map", "a=cough,b=speech"], "with one equals sign"),
        (["--label-map", "cough=Hack"], "The corpus's name comes last"),
        (["--label-map", "a=cough", "--label-map", "A=speech"], "both 'cough' and 'speech'"),
        (["--name", "a", "--name", "b"], "2 times for 1 detector"),
        (["-d", "energy", "--name", "a", "--name", "a "], "the same twice"),
        (["--key", "key.csv", "--split", "train"], "--key scores"),
    ],
)
def test_bad_flags_are_refused(tiny_corpus, refused, words, said):
    assert said in refused("eval", tiny_corpus.path, "-d", "energy", *words)


def test_names_follow_the_command_line_whichever_flags_gave_the_detectors(
    tiny_corpus, tmp_path, cli
):
    (tmp_path / "none.csv").write_text("")
    words = [
        "--predictions",
        tmp_path / "none.csv",
        "--name",
        "Deaf",
        "-d",
        "energy",
        "--name",
        "=Loud",
    ]
    assert cli("eval", tiny_corpus.path, *words, "-o", tmp_path / "r").status == 0
    found = mixsnr.open_results(tmp_path / "r").pooled.set_index("detector")["tp"]
    assert found["Deaf"] == 0 < found["=Loud"]


def test_detect_renames_classes_and_does_not_list_hundreds(tmp_path, cli):
    (tmp_path / "d.py").write_text(
        "import mixsnr, numpy as np\n"
        "detect = mixsnr.WindowClassifier(lambda w: np.eye(50)[[7] * len(w)], "
        "labels=[f'c{n}' for n in range(50)])"
    )
    audio = write(tmp_path / "a.wav", noise(2, 0))
    done = cli(
        "detect", audio, "-d", tmp_path / "d.py", "--label-map", "c7=owl", "-o", tmp_path / "o"
    )
    assert done.out == "a.wav: 1 owl event (1,800 an hour), no events of 49 other classes in 2 s\n"
    assert [row["event_label"] for row in rows(tmp_path / "o/events.csv")] == ["owl"]


@pytest.mark.parametrize(
    "name, example",
    [
        ("model.onnx", "onnx_vad.py"),
        ("absent.ONNX", "onnx_vad.py"),
        ("weights.pt", "huggingface_tagger.py"),
        ("MIT/ast-finetuned-audioset-10-10-0.4593", "huggingface_tagger.py"),
        ("folder", "huggingface_tagger.py"),
    ],
)
def test_another_frameworks_model_points_to_an_example_that_init_writes(
    tiny_corpus, tmp_path, monkeypatch, cli, refused, name, example
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    for file in ("model.onnx", "weights.pt", "folder/config.json"):
        (tmp_path / file).write_bytes(b"\x08\x07")
    said = refused("eval", tiny_corpus.path, "-d", name)
    assert f"examples/{example}" in said and "damaged" not in said
    cli("init")
    assert (tmp_path / "examples" / example).is_file()
