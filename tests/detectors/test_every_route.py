"""One answer gives the same counts from Python, from a command, from each file and from `score`."""

import json
import random
import shlex
import sys

import numpy as np
import pytest
from support import noise, oracle, write

import mixsnr
from mixsnr import import_recordings, score

pytestmark = pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")

NAMES, HOP_S, FRAMES = ["a", "b", "c"], 0.25, 48
EVENT_COUNTS = ["event_tp", "event_fp", "event_fn"]
CAT = "import sys, pathlib as p; print(p.Path(sys.argv[1], p.Path(sys.argv[2]).stem + '.txt').read_text())"


def lines(header, template, rows, name=""):
    return header + "".join(
        template.format(*row, name=name, s=row[1] - row[0]) + "\n" for row in rows
    )


def as_jams(rows, name):
    data = [{"time": a, "duration": b - a, "value": "owl", "confidence": p} for a, b, p in rows]
    return json.dumps(
        {"file_metadata": {}, "annotations": [{"namespace": "tag_open", "data": data}]}
    )


FILES = {
    "no header.txt": ("", "{0}\t{1}\t{2}"),
    "labelled.txt": ("", "{0}\t{1}\towl\t{2}"),
    "header.csv": ("score,end,start\n", "{2},{1},{0}"),
    "classes.tsv": ("onset\toffset\tfrog\towl\n", "{0}\t{1}\t0.0\t{2}"),
    "raven.txt": ("Selection\tBegin Time (s)\tEnd Time (s)\tScore\n", "1\t{0}\t{1}\t{2}"),
    "birdnet.csv": (
        "Start (s),End (s),Scientific name,Common name,Confidence,File\n",
        "{0},{1},Strix,owl,{2},{name}.wav",
    ),
    "speakers.rttm": ("", "SPEAKER {name} 1 {0} {s} <NA> <NA> owl {2} <NA>"),
}
TABLES = {
    "dcase.tsv": (
        "filename\tonset\toffset\tevent_label\tscore\n",
        "{name}.wav\t{0}\t{1}\towl\t{2}",
    ),
    "classes.csv": ("file,start_time,end_time,owl\n", "{name}.wav,{0},{1},{2}"),
}


def draw(rng, as_frames):
    """True events, and rows of onset, offset and score. Runs of frames are the detections."""
    true = [(k * HOP_S, (k + rng.randint(3, 5)) * HOP_S) for k in range(2, FRAMES - 6, 8)]
    found = [(a + rng.choice([0, 0, 0, HOP_S]), b, rng.choice([0.3, 0.5, 0.9])) for a, b in true]
    if not as_frames:
        return true, found, found
    values = [max([0.1, *(p for a, b, p in found if a <= k * HOP_S < b)]) for k in range(FRAMES)]
    return true, found, [(k * HOP_S, (k + 1) * HOP_S, p) for k, p in enumerate(values)]


@pytest.mark.parametrize(("seed", "as_frames"), [(0, False), (1, True)])
def test_every_route_gives_the_same_counts(tmp_path, seed, as_frames):
    rng, answers, hits, detections, events = random.Random(seed), {}, 0, 0, 0
    for index, name in enumerate(NAMES):
        true, found, answers[name] = draw(rng, as_frames)
        path = write(tmp_path / f"in/{name}.wav", noise(FRAMES * HOP_S, index))
        path.with_suffix(".txt").write_text(lines("", "{0}\t{1}\towl", true), "utf-8")
        kept = [row[:2] for row in found if row[2] >= 0.5]
        hits += len(set(kept) & set(true))  # any other is a whole hop off, and so past the collar
        detections, events = detections + len(kept), events + len(true)
    expected = [hits, detections - hits, events - hits]
    assert hits and events > hits
    import_recordings(tmp_path / "in", tmp_path / "corpus")
    corpus = mixsnr.open_corpus(tmp_path / "corpus")

    forms = {
        "tuples": list,
        "array": np.array,
        "labelled": lambda rows: [(a, b, "owl", p) for a, b, p in rows],
    }
    if as_frames:
        forms["Scores"] = lambda rows: mixsnr.Scores([r[2] for r in rows], hop_s=HOP_S)
        forms["classes"] = lambda rows: mixsnr.Scores(
            [(0, r[2]) for r in rows], hop_s=HOP_S, labels=["frog", "owl"]
        )
    detectors = {
        name: oracle(corpus, lambda e, form=form: form(answers[e.scene]))
        for name, form in forms.items()
    }
    paths = []
    for form in [*FILES, "scaper.jams"]:
        paths.append(folder := tmp_path / form.replace(".", " "))
        folder.mkdir()
        for name, rows in answers.items():
            text = lines(*FILES[form], rows, name) if form in FILES else as_jams(rows, name)
            (folder / f"{name}.{form.rpartition('.')[2]}").write_text(text, "utf-8")
    for form, (header, template) in TABLES.items():
        paths.append(tmp_path / form)
        body = "".join(lines("", template, rows, name) for name, rows in answers.items())
        paths[-1].write_text(header + body, "utf-8")
    command = shlex.join([sys.executable, "-S", "-c", CAT, str(paths[0])]) + " {audio}"

    first = mixsnr.evaluate(
        corpus, detectors["tuples"], threshold=0.5, save_scores=tmp_path / "saved"
    )
    paths += (tmp_path / "saved").iterdir()
    table = mixsnr.evaluate(
        corpus, detectors, command=command, predictions=paths, threshold=0.5
    ).table
    assert len(table) == len(detectors) + 1 + len(paths)
    frame_counts = first.table[["tp", "fp", "tn", "fn"]].values[0].tolist()
    for _, row in table.iterrows():
        assert row[EVENT_COUNTS].tolist() == expected, row["detector"]
        assert row[["tp", "fp", "tn", "fn"]].tolist() == frame_counts, row["detector"]
    for path in paths:
        row = score(tmp_path / "in", path, threshold=0.5).table.set_index("label").loc["owl"]
        assert row[EVENT_COUNTS].tolist() == expected, path
        assert row["intersection_f1"] == pytest.approx(first.table["intersection_f1"][0]), path
