import numpy as np
import pytest
from support import SHARED, needs_shared, noise, tone, write, write_recipe

import mixsnr


def recording(folder, name, labels, *, snr_db=10, seed=0, rate=8000):
    """Six seconds of noise, with a tone from 2 to 3 s."""
    audio = noise(6, seed, rate=rate, level=0.01)
    audio[2 * rate : 3 * rate] += tone(
        1, 500, rate=rate, level=0.01 * np.sqrt(2 * 10 ** (snr_db / 10))
    )
    path = write(folder / name, audio, rate)
    if labels is not None:
        path.with_suffix(".txt").write_text(labels, encoding="utf-8")


def test_each_events_snr_is_estimated_and_sensitivity_is_binned_by_it(tmp_path, cli):
    for index, snr_db in enumerate([-3, 2, 12, 25]):
        recording(tmp_path / "in", f"r{index}.wav", "2\t3\t\n", snr_db=snr_db, seed=index)
    assert cli("import", tmp_path / "in", "-o", tmp_path / "c", "--label", "beep").status == 0
    corpus = mixsnr.open_corpus(tmp_path / "c")
    assert corpus.events["estimated_snr_db"].tolist() == pytest.approx([-3, 2, 12, 25], abs=0.6)
    assert corpus[2].events == ((2, 3, "beep"),)
    bins = mixsnr.evaluate(corpus, "energy").event_snr
    assert bins["snr_low_db"].tolist() == [-5, 0, 10, 20]
    assert bins["sen"].round().tolist() == [0, 0, 1, 1]
    assert cli("verify", corpus.path).status == 0


def test_events_that_overlap_or_touch_stay_apart_and_points_are_reported(tmp_path, cli):
    labels = "1\t2\tcough\n1.5\t2.5\tCough\n2.5\t3\tcough\n4\t4\tclick\n5.5\t6.3\tspeech\n"
    recording(tmp_path / "in", "a.wav", labels)
    result = cli("import", tmp_path / "in", "-o", tmp_path / "c")
    assert "1 point label" in result.err and "'Cough' as 'cough'" in result.err
    assert "1 event overlaps another" in result.err and "--merge-events" in result.err
    coughs = [(1, 2, "cough"), (1.5, 2.5, "cough"), (2.5, 3, "cough")]
    assert mixsnr.open_corpus(tmp_path / "c")[0].events == (*coughs, (5.5, 6, "speech"))
    assert cli("verify", tmp_path / "c").status == 0

    merged = cli("import", tmp_path / "in", "-o", tmp_path / "m", "--merge-events")
    assert "2 events fewer" in merged.err
    assert mixsnr.open_corpus(tmp_path / "m")[0].events == ((1, 3, "cough"), (5.5, 6, "speech"))


def test_overlapping_events_go_on_separate_tiers_that_praat_accepts(tmp_path, cli):
    from praatio import textgrid

    recording(tmp_path / "in", "a.wav", "1\t2\tcough\n1.25\t2\tcough\n1.5\t3\tcough\n2\t3\tcough\n")
    assert cli("import", tmp_path / "in", "-o", tmp_path / "c").status == 0
    assert cli("export", tmp_path / "c", "--to", "textgrid", "-o", tmp_path / "e").status == 0
    grid = textgrid.openTextgrid(str(tmp_path / "e/a.TextGrid"), includeEmptyIntervals=False)
    assert {tier.name: [tuple(entry) for entry in tier.entries] for tier in grid.tiers} == {
        "cough": [(1, 2, "cough"), (2, 3, "cough")],
        "cough 2": [(1.25, 2, "cough")],
        "cough 3": [(1.5, 3, "cough")],
    }


def test_one_dcase_table_labels_a_nested_folder(tmp_path, cli):
    for index, name in enumerate(["p1/a.wav", "p1/b.flac", "p2/a.wav"]):
        recording(tmp_path / "in", name, None, seed=index, rate=[8000, 8000, 22050][index])
    table = "filename\tonset\toffset\tevent_label\np1\\a.wav\t2\t3\tcough\nb.wav\t\t\t\np2/a.wav\t1\t2\tcough\n"
    (tmp_path / "in/labels.tsv").write_text(table, encoding="utf-8")
    (tmp_path / "in/README.txt").write_text("Recorded at home.", encoding="utf-8")
    assert cli("import", tmp_path / "in", "-o", tmp_path / "c", "--group-by-folder").status == 0
    corpus = mixsnr.open_corpus(tmp_path / "c")
    assert [(e.scene, len(e.events)) for e in corpus] == [("p1/a", 1), ("p1/b", 0), ("p2/a", 1)]
    assert corpus.sources["group"].tolist() == ["p1", "p1", "p2"]
    scored = mixsnr.evaluate(corpus, predictions=tmp_path / "in/labels.tsv").table
    assert scored[["sen", "spe", "event_f1"]].values.tolist() == [[1, 1, 1]]


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ("2000\t3000\tcough\n", "milliseconds"),
        ("16000\t24000\tcough\n", "samples"),
        ("2\t3\t\n", "--label"),
        (None, "without labels: a.wav"),
    ],
)
def test_doubtful_labels_are_refused(tmp_path, refused, labels, words):
    recording(tmp_path / "in", "a.wav", labels)
    assert words in refused("import", tmp_path / "in", "-o", tmp_path / "c")


def test_names_that_do_not_match_are_listed_both_ways(tmp_path, refused):
    recording(tmp_path / "in", "a.wav", "2\t3\tcough\n")
    (tmp_path / "in/a.txt").rename(tmp_path / "in/b.txt")
    message = refused("import", tmp_path / "in", "-o", tmp_path / "c")
    assert "without labels: a.wav" in message and "without a recording: b" in message


def test_annotated_recordings_serve_as_an_event_source(clips):
    for index in range(2):
        recording(clips / "in", f"r{index}.wav", "2\t2.5\t\n2.5\t3\tspeech\n", seed=index)
    corpus = mixsnr.build(write_recipe(clips, events='source = "in"'), clips / "c")
    assert corpus.events["label"].tolist() == ["cough", "speech"] * 2
    assert set(corpus.events["group"]) == {"r0.wav", "r1.wav"}
    assert (corpus.events["offset_s"] - corpus.events["onset_s"]).tolist() == pytest.approx(
        [0.5] * 4, abs=0.001
    )


@needs_shared
def test_the_real_recordings_import_with_their_190_coughs(tmp_path, cli):
    folder = SHARED / "audio/recordings"
    assert (
        cli(
            "import", folder, "-o", tmp_path / "c", "--label", "cough", "--sample-rate", 16000
        ).status
        == 0
    )
    corpus = mixsnr.open_corpus(tmp_path / "c")
    assert (len(corpus), len(corpus.events)) == (54, 190)
    assert mixsnr.evaluate(corpus, "energy").event_snr["events"].sum() == 190
    perfect = mixsnr.evaluate(corpus, predictions=folder).table
    assert perfect[["sen", "spe", "event_f1", "event_tp"]].values.tolist() == [[1, 1, 1, 190]]


def test_no_band_is_lost_unless_asked_and_never_the_targets(tmp_path, cli, refused):
    for index in range(2):
        recording(tmp_path / "in", f"low{index}.wav", "", seed=index)
    high = write(tmp_path / "in/high.wav", tone(1, 6000, rate=16000), 16000)
    high.with_suffix(".txt").write_text("0\t1\tbeep\n", encoding="utf-8")
    assert "16000 Hz" in cli("import", tmp_path / "in", "-o", tmp_path / "c").out
    assert mixsnr.open_corpus(tmp_path / "c")[0].audio.std() == pytest.approx(0.3 / 2**0.5, 0.01)
    lower = ["import", high.parent, "-o", tmp_path / "d", "--sample-rate"]
    assert "high.wav: 100% of the target's power lies above 4 kHz" in refused(*lower, 8000)
    assert "14000 Hz" in cli(*lower, 14000).out


def test_an_unknown_stretch_is_kept_and_not_scored(tmp_path, cli):
    recording(
        tmp_path / "in", "a.wav", "Audiofilename,Starttime,Endtime,Q\na.wav,1,2,POS\na.wav,4,5,UNK"
    )
    result = cli("import", tmp_path / "in", "-o", tmp_path / "c", "--label", "owl")
    assert "1 stretch marked unknown" in result.out
    row = mixsnr.evaluate(tmp_path / "c", lambda audio, rate: [(1, 2), (4, 5)]).table.iloc[0]
    assert (row["fp"], row["event_fp"], row["event_tp"]) == (0, 0, 1)


def test_import_asks_about_a_column_and_takes_the_answer(tmp_path, cli, refused):
    recording(tmp_path / "in", "a.wav", "onset,offset,Art\n1,2,owl\n3,4,frog\n")
    command = ["import", tmp_path / "in", "-o", tmp_path / "c", "--label", "owl"]
    assert "--column label=Art" in refused(*command)
    assert "no such column" in refused(*command, "--ignore-column", "Art", "--column", "label=Ar")
    assert cli(*command, "--column", "label=Art").status == 0
    assert mixsnr.open_corpus(tmp_path / "c")[0].events == ((1, 2, "owl"), (3, 4, "frog"))
