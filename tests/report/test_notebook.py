import base64
import dataclasses
import io
import re
import shutil

import numpy as np
import pytest
import soundfile
from support import ROOT

import mixsnr


def test_the_tutorial_runs_in_a_kernel_and_shows_everything(tmp_path, monkeypatch):
    pytest.importorskip("ipykernel")
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or "%matplotlib" in cell.source for cell in cells)
    not_empty = 'assert mixsnr.plot(results, "sen", by="background").axes[0].lines'
    notebook.cells.append(nbformat.v4.new_code_cell(not_empty))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    shown = {}
    for cell in cells:
        assert not any(
            "Traceback" in str(output) or "error" in output.output_type for output in cell.outputs
        )
        shown[cell.source.splitlines()[-1]] = [out.data for out in cell.outputs if "data" in out]
    plots = [outputs for line, outputs in shown.items() if line.startswith("mixsnr.plot")]
    assert [["image/png" in output for output in outputs] for outputs in plots] == [[True]] * 4
    assert re.search("<img .*<audio ", shown["example"][0]["text/html"])
    assert "<table" in shown["results"][0]["text/html"]


def test_a_tone_is_drawn_at_its_time_and_frequency(tiny_corpus):
    audio = np.zeros(160000, dtype=np.float32)
    audio[64000:64800] = np.sin(2 * np.pi * 3000 * np.arange(800) / 16000)
    pieces = np.split(audio, 5)
    example = dataclasses.replace(tiny_corpus[0], samples=len(audio), _read=lambda: iter(pieces))
    (image,) = mixsnr.plot(example, span_s=(3, 7)).axes[1].images
    level, (left, right, bottom, top) = image.get_array(), image.get_extent()
    row, column = np.add(np.unravel_index(level.argmax(), level.shape), 0.5) / level.shape
    assert left + column * (right - left) == pytest.approx(4.025, abs=0.025)
    assert bottom + row * (top - bottom) == pytest.approx(3, abs=0.05)


def test_labels_lie_at_their_events(tiny_corpus):
    example = tiny_corpus[0]
    rows = mixsnr.plot(example).axes[0]
    drawn = [
        (bar.get_extents().x0, bar.get_extents().x1, name.get_text())
        for name, bars in zip(rows.get_yticklabels(), rows.collections, strict=True)
        for bar in bars.get_paths()
    ]
    for bar, event in zip(sorted(drawn), sorted(example.events), strict=True):
        assert bar == pytest.approx(tuple(event))


def test_every_form_of_output_is_drawn_at_its_time(tiny_corpus):
    example = tiny_corpus[0]
    seconds = np.arange(round(example.samples / example.sample_rate / 0.1)) / 10
    hit = 0.9 * ((seconds >= 2) & (seconds < 3))
    scores = {
        "own frames": mixsnr.Scores(hit, hop_s=0.1),
        "classes": mixsnr.Scores(np.c_[1 - hit, hit], hop_s=0.1, labels=["cough", "speech"]),
        "events": [(2, 3, "speech", 0.9), (5, 6, "speech", 0.6), (7, 8, "cough", 1)],
    }
    _, _, *panels = mixsnr.plot(example, scores=scores, threshold=0.7, label="speech").axes
    assert [axes.get_ylabel() for axes in panels] == list(scores)
    for axes in panels:
        times_s, values = axes.lines[0].get_data()
        assert times_s[values >= 0.7][[0, -1]] == pytest.approx([2, 3], abs=0.03)
        assert axes.lines[1].get_ydata()[0] == 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scores": np.zeros(7)}, "7 scores for"),
        ({"scores": len}, "not the detector"),
        ({"span_s": (50, 60)}, r"Give \(start, stop\)"),
        ({"label": "cuogh"}, "Did you mean 'cough'"),
        ({"threshold": "tune"}, "Give a number"),
        ({"kind": np.zeros(7)}, "as scores="),
        ({"by": "seed"}, "does not go with an example"),
    ],
)
def test_bad_options_for_an_example_name_a_remedy(tiny_corpus, options, message):
    with pytest.raises(mixsnr.InputError, match=message):
        mixsnr.plot(tiny_corpus[0], **options)


def test_an_example_plays_its_own_audio_and_its_name_stays_text(tiny_corpus):
    example = dataclasses.replace(tiny_corpus[1], mixture='"><b>')
    text = example._repr_html_()
    heard, _ = soundfile.read(io.BytesIO(base64.b64decode(re.search('audio/.*?,(.*?)"', text)[1])))
    assert np.corrcoef(heard[: example.samples], example.audio)[0, 1] > 0.95
    assert "<b>" not in text


def test_an_example_without_its_audio_says_so(recorded_corpus, tmp_path):
    shutil.copytree(recorded_corpus.path, tmp_path / "copy", ignore=shutil.ignore_patterns("*.wav"))
    assert "mixsnr rebuild" in mixsnr.open_corpus(tmp_path / "copy")[0]._repr_html_()


def test_an_example_plays_flac_where_mp3_cannot_be_written(tiny_corpus, monkeypatch):
    monkeypatch.setattr("soundfile.available_formats", lambda: {"FLAC": "FLAC"})
    assert 'src="data:audio/flac;base64,ZkxhQ' in tiny_corpus[0]._repr_html_()
