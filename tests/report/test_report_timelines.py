"""`mixsnr report` on a folder that `detect` wrote."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import soundfile
from support import ROOT

import mixsnr

NAME, LABEL = "a&b <i>.wav", "<script>owl"
NIGHT = [(10, 11, "frog"), (3599.5, 3601, "frog"), (3600, 3600.4, LABEL), (7300, 7301, "frog")]


@pytest.fixture(scope="module")
def detections(tmp_path_factory):
    """Two and a half hours with four events, a second with one, and two seconds with none."""
    folder = tmp_path_factory.mktemp("nights")
    (folder / "audio").mkdir()
    for name, length_s in ((NAME, 2), ("short.wav", 1), ("quiet.wav", 3)):
        noise = np.random.default_rng(length_s).normal(0, 0.1, 8000 * length_s)
        soundfile.write(folder / "audio" / name, noise, 8000)

    def detector(audio, sample_rate):
        return [] if len(audio) > 2 * sample_rate else [(0.25, 0.5, "frog")]

    mixsnr.detect(folder / "audio", detector, output=folder / "found")
    # Hours of audio would take long to write, so the first file is made longer on paper.
    run, table = folder / "found/detections.json", folder / "found/events.csv"
    run.write_text(run.read_text("utf-8").replace(": 2.0,", ": 9000,"), "utf-8")
    rows = [(NAME, *event, 1) for event in NIGHT] + [("short.wav", 0.25, 0.5, "frog", 1)]
    pd.DataFrame(rows, columns=pd.read_csv(table).columns).to_csv(table, index=False)
    return folder / "found"


def page_text(folder, tmp_path):
    return mixsnr.write_report(folder, output=tmp_path / "page.html")[0].read_text("utf-8")


def tables(text):
    def cells(row):
        return list(map(html.unescape, re.findall("<t[hd].*?>(.*?)</t[hd]>", row)))

    found = re.findall("<table>(.*?)</table>", text, re.DOTALL)
    return [list(map(cells, re.findall("<tr>(.*?)</tr>", table))) for table in found]


def test_events_are_counted_in_the_hour_in_which_they_begin(detections, tmp_path):
    text = page_text(detections, tmp_path)
    totals, hours = tables(text)
    assert totals[1:] == [["frog", "4", "1.6", "2"], [LABEL, "1", "0.4", "1"]]
    assert hours == [
        ["class", "0–1 h", "1–2 h", "last 30 min"],
        ["frog", "2", "0", "1"],
        [LABEL, "0", "1", "0"],
    ]
    assert "<li>quiet.wav</li>" in text
    assert NAME in html.unescape(text) and "<i>" not in text and "<script" not in text


def test_a_mark_lies_where_its_event_does(detections, tmp_path):
    frogs, _, short = re.findall('<path d="(.*?)"', page_text(detections, tmp_path))
    lefts = np.array(re.findall(r"M(\d+)", frogs), dtype=int)
    assert lefts * 9 == pytest.approx([10, 3599.5, 7300], abs=9)
    assert short == "M250 10v-10h251V10z"


def test_a_run_that_found_nothing_and_lost_a_file_says_both(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.random.default_rng(0).normal(0, 0.1, 8000), 8000)
    (tmp_path / "broken.wav").write_text("no audio", encoding="utf-8")
    files, folder = [tmp_path / "a.wav", tmp_path / "broken.wav"], tmp_path / "found"
    with pytest.warns(mixsnr.MixsnrWarning, match="left out"):
        mixsnr.detect(files, lambda audio, sample_rate: [], target="owl", output=folder)
    text = page_text(folder, tmp_path)
    assert tables(text)[0][1] == ["owl", "0", "0", "0"]
    assert "1 recording could not be scanned" in text and "broken.wav" in text


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("other.wav,1,2,frog,1", r"'other\.wav', which `detect` did not scan"),
        ("short.wav,5,6,frog,1", r"from 5 to 6 s is no stretch of short\.wav"),
        ("short.wav,,0.5,frog,1", r"no stretch of short\.wav"),
    ],
)
def test_an_event_outside_the_recordings_is_refused(detections, tmp_path, row, message):
    for file in detections.glob("*.*"):
        added = f"{row}\n" if file.name == "events.csv" else ""
        (tmp_path / file.name).write_text(file.read_text("utf-8") + added, "utf-8")
    with pytest.raises(mixsnr.InputError, match=message):
        page_text(tmp_path, tmp_path)


def test_what_needs_results_is_refused(detections, tiny_corpus, tmp_path):
    with pytest.raises(mixsnr.InputError, match="Leave out --plots"):
        mixsnr.write_report(detections, output=tmp_path / "a.html", plots=tmp_path / "plots")
    with pytest.raises(mixsnr.InputError, match="this folder alone"):
        mixsnr.write_report(tiny_corpus, detections, tmp_path / "a.html")


def test_the_detections_of_earlier_releases_have_a_page(tmp_path):
    folders = [path.parent for path in ROOT.glob("tests/format_*/detections/events.csv")]
    assert folders
    for number, folder in enumerate(folders):
        (tmp_path / str(number)).mkdir()
        totals = tables(page_text(folder, tmp_path / str(number)))[0]
        assert sum(int(row[1]) for row in totals[1:]) == len(pd.read_csv(folder / "events.csv"))
