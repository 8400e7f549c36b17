"""`mixsnr detect` marks what is in a recording, as an evaluation would score it."""

import numpy as np
import pytest
import soundfile as sf
from praatio import textgrid
from support import RATE, noise, rows, slow_frames, write

import mixsnr

BURSTS_S = [(1.0, 1.5), (3.0, 3.25)]
SAVED_CLASS = """
import numpy as np
import mixsnr

class Ramp:
    def fit(self, examples):
        pass

    def get_state(self):
        return {}

    def set_state(self, state):
        pass

    def detect(self, audio, sample_rate):
        print("chatter")
        assert sample_rate == 16000
        ramp = np.linspace(0, 1, round(100 * len(audio) / sample_rate))
        values = np.c_[ramp, ramp[::-1]]
        return mixsnr.Scores(values, hop_s=0.01, labels=["cough", "speech"])
"""


def bursts(spans_s=BURSTS_S, *, rate=RATE, duration_s=5):
    audio = noise(duration_s, 0, rate=rate, level=0.002)
    for onset_s, offset_s in spans_s:
        audio[round(onset_s * rate) : round(offset_s * rate)] *= 50
    return audio


def times(table):
    return table[["onset", "offset"]].to_numpy()


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_bursts_are_counted_and_written_in_every_format(tmp_path, cli):
    write(tmp_path / "in/a.wav", bursts())
    write(tmp_path / "in/quiet.flac", bursts([]))
    formats = ["--to", "audacity", "--to", "textgrid", "--to", "raven"]
    result = cli("detect", "in", "-d", "energy", "--target", "cough", *formats)
    assert result.status == 0 and result.out.splitlines() == [
        "a.wav: 2 cough events (1,440 an hour) in 5 s",
        "quiet.flac: 0 cough events in 5 s",
        "All 2 recordings: 2 cough events (720 an hour) in 10 s",
    ]

    out = tmp_path / "detections"
    table = rows(out / "events.csv")
    assert list(table[0]) == ["filename", "onset", "offset", "event_label", "score"]
    assert [(row["filename"], row["event_label"]) for row in table] == [("a.wav", "cough")] * 2
    found = [(float(row["onset"]), float(row["offset"])) for row in table]
    np.testing.assert_allclose(found, BURSTS_S, atol=0.025)
    np.testing.assert_allclose(np.loadtxt(out / "a.txt", usecols=(0, 1)), found)
    tier = textgrid.openTextgrid(out / "a.TextGrid", False).getTier("cough")
    assert [entry[:2] for entry in tier.entries] == found
    raven = rows(out / "a.Table.1.selections.txt", "\t")
    assert [(float(row["Begin Time (s)"]), float(row["End Time (s)"])) for row in raven] == found
    assert (out / "quiet.txt").read_text() == ""


def test_events_are_the_frames_that_eval_scores_after_import(tmp_path, cli, tiny_corpus, saved_gbm):
    """At another rate than the detector's, in stereo, with a DC offset and a saved decision."""
    import soxr

    example = next(e for e in tiny_corpus if e.split == "test" and e.snr_db == 15)
    audio = soxr.resample(example.audio, 16000, 22050) / 2 + 0.3
    path = write(tmp_path / "in/a.wav", np.c_[audio, audio], 22050)
    labels = "".join(f"{e.onset_s}\t{e.offset_s}\tcough\n" for e in example.target_events)
    (tmp_path / "in/a.txt").write_text(labels)
    assert cli("import", "in", "-o", "real").status == 0
    truth = mixsnr.open_corpus("real")[0].targets
    centres = np.mean(slow_frames(len(audio), 22050), axis=1) / 22050

    seen = set()
    for options in ({}, {"threshold": 0.2}, {"fill_misses": False, "drop_hits": True}):
        spans = times(mixsnr.detect(path, saved_gbm, **options))
        marked = ((spans[:, :1] <= centres) & (centres < spans[:, 1:])).any(axis=0)
        scored = mixsnr.evaluate("real", saved_gbm, **options).table.iloc[0]
        assert (scored["tp"], scored["fp"]) == ((marked & truth).sum(), (marked & ~truth).sum())
        seen.add(marked.sum())
    assert len(seen) > 1
    assert 0 not in seen


def test_a_dc_offset_hides_nothing(tmp_path):
    found = mixsnr.detect(write(tmp_path / "a.wav", bursts() + 0.5), "energy")
    np.testing.assert_allclose(times(found), BURSTS_S, atol=0.025)


def test_post_processing_works_on_25_ms_frames():
    values = np.zeros(199)
    values[[10, 20, 21, 23, 24]] = 1

    def spans(**options):
        found = mixsnr.detect(bursts(), lambda a, r: values, sample_rate=RATE, **options)
        return ((times(found) - 0.0125) / 0.025).round(6).tolist()

    assert spans() == [[10, 11], [20, 22], [23, 25]]
    assert spans(fill_misses=True, drop_hits=True) == [[20, 25]]


def test_a_saved_class_keeps_its_rate_class_and_threshold(tmp_path, cli, refused, tiny_corpus):
    (tmp_path / "ramp.py").write_text(SAVED_CLASS)
    write(tmp_path / "a.wav", bursts(duration_s=10))
    hint = refused("detect", "a.wav", "-d", "ramp.py:Ramp")
    assert "mixsnr train RECIPE -d ramp.py:Ramp -o detector.npz" in hint
    assert "mixsnr detect a.wav -d detector.npz --code ramp.py:Ramp" in hint
    saving = ["--threshold", "0.8", "--save-detector", "r.npz"]
    assert cli("eval", tiny_corpus.path, "-d", "ramp.py:Ramp", *saving).status == 0
    command = ["detect", "a.wav", "-d", "r.npz", "--force", "--code", "ramp.py:Ramp"]

    def found(*options):
        result = cli(*command, *options)
        assert "built-in synthetic" in result.err
        assert "chatter" not in result.out
        table = rows(tmp_path / "detections/events.csv")
        return [
            (r["event_label"], round(float(r["onset"])), round(float(r["offset"]))) for r in table
        ]

    assert found() == [("cough", 8, 10)]
    assert found("--threshold", "0.6") == [("cough", 6, 10)]
    assert found("--target", "Speech", "--target", "cough") == [("speech", 0, 5), ("cough", 8, 10)]
    assert "Did you mean 'speech'" in refused(*command, "--target", "speach")
    assert "16000 Hz" in refused(*command, "--sample-rate", "8000")
    assert "--code" in refused(*command[:-2])


def test_a_detector_of_one_class_is_not_passed_off_as_another(saved_gbm):
    with pytest.raises(mixsnr.InputError, match="no class 'speech'"):
        mixsnr.detect(bursts(), saved_gbm, sample_rate=RATE, target="speech")


def test_a_detectors_own_events_keep_their_times_and_labels():
    given = [(1, 2, "dog", 0.6), (1.5, 3, "dog", 0.9), (3, 4, "dog", 0.7), (0, 1, "cat", 0.8)]
    given.append((4, 5, "cat", 0.1))
    for threshold, kept in ((None, given), (0.5, given[:-1])):
        found = mixsnr.detect(bursts(), lambda a, r: given, sample_rate=RATE, threshold=threshold)
        assert list(map(tuple, found.to_numpy()[:, 1:])) == sorted(kept)
    with pytest.warns(mixsnr.MixsnrWarning, match="never named 'dgo'"):
        assert mixsnr.detect(bursts(), lambda a, r: given, sample_rate=RATE, target="dgo").empty


def test_sample_rate_is_what_the_detector_hears(tmp_path):
    path = write(tmp_path / "a.wav", bursts())
    found = mixsnr.detect(path, lambda a, r: [(0, len(a) / 32000, r)], sample_rate=32000)
    assert found[["offset", "score"]].to_numpy().tolist() == [[5, 32000]]


def test_files_of_one_name_stay_apart(tmp_path, cli):
    names = ["mon/a.wav", "tue/a.flac", "tue/a.wav"]
    for count, name in enumerate(names):
        write(tmp_path / "in" / name, bursts(BURSTS_S[:count]))
    result = cli(
        "detect", "in/mon/a.wav", "in/tue", "in/tue/a.wav", "-d", "energy", "--to", "audacity"
    )
    assert [line.partition(" event")[0] for line in result.out.splitlines()[:3]] == [
        "mon/a.wav: 0",
        "tue/a.flac: 1",
        "tue/a.wav: 2",
    ]
    files = ["mon/a.txt", "tue/a.flac.txt", "tue/a.wav.txt"]
    assert [(tmp_path / "detections" / f).read_text().count("\n") for f in files] == [0, 1, 2]


def test_bad_files_are_named_and_the_rest_kept(tmp_path, refused):
    write(tmp_path / "in/good.wav", bursts())
    write(tmp_path / "in/empty.wav", np.zeros(0))
    (tmp_path / "in/broken.wav").write_text("not audio")
    (tmp_path / "in/notes.txt").write_text("not audio")
    (tmp_path / "in/bare").mkdir()
    message = refused("detect", "in", "in/bare", "gone.wav", "-d", "energy")
    assert all(name in message for name in ("empty.wav", "broken.wav", "gone.wav", "bare"))
    assert "notes" not in message
    assert [row["filename"] for row in rows(tmp_path / "detections/events.csv")] == ["good.wav"] * 2
    with pytest.warns(mixsnr.MixsnrWarning, match="left out: .*(broken|empty).wav"):
        assert len(mixsnr.detect("in", "energy")) == 2
    with pytest.raises(mixsnr.InputError, match=r"broken\.wav"):
        mixsnr.detect("in/broken.wav", "energy")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-d", "logmel-gbm"], "mixsnr train RECIPE -d logmel-gbm"),
        (["-d", "energy", "--to", "praat"], "textgrid"),
        (["-d", "energy", "--threshold", "nan"], "Give a number"),
        (["-d", "energy", "--sample-rate", "16"], "--sample-rate is 16"),
        (["-d", "energy", "--target", "a", "--target", "b"], "cannot tell classes apart"),
        (["-d", "energy", "--code", "a.py:B"], "saved file"),
    ],
)
def test_a_bad_option_writes_nothing(tmp_path, refused, options, words):
    write(tmp_path / "a.wav", bursts())
    assert words in refused("detect", "a.wav", *options)
    assert not (tmp_path / "detections").exists()


def test_an_array_gives_what_its_file_gives(tmp_path, saved_gbm, tiny_corpus):
    path = write(tmp_path / "a.wav", np.c_[tiny_corpus[1].audio, tiny_corpus[1].audio], 16000)
    expected = times(mixsnr.detect(path, saved_gbm))
    assert len(expected)
    for audio in (sf.read(path)[0], sf.read(path)[0].T, sf.read(path, dtype="int16")[0][:, 0]):
        assert (times(mixsnr.detect(audio, saved_gbm, sample_rate=16000)) == expected).all()
    for detector in (saved_gbm, "energy"):
        with pytest.raises(mixsnr.InputError, match="sample_rate="):
            mixsnr.detect(audio, detector)


def test_a_recording_shorter_than_a_frame_has_no_events(saved_gbm):
    found = mixsnr.detect(noise(0.01, 0), saved_gbm, sample_rate=RATE)
    assert (len(found), found["onset"].dtype) == (0, float)


def test_a_run_that_finds_nothing_is_scored_without_a_warning_about_its_files(tmp_path, cli):
    write(tmp_path / "in/a.wav", bursts()).with_suffix(".txt").write_text("1\t1.5\tcough\n")
    mixsnr.detect("in", lambda audio, rate: [], output="out")
    result = cli("score", "in", "out")
    assert result.status == 0 and "passed over" not in result.err


def test_a_target_that_is_no_text_is_refused():
    with pytest.raises(mixsnr.InputError, match="target holds 3"):
        mixsnr.detect(np.zeros(8000), "energy", sample_rate=8000, target=[3])
