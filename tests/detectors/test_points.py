"""A detection at an instant counts alike by every route."""

import json
import shlex
import sys

import numpy as np
import pytest
from praatio import textgrid
from support import SECRET_SEED, caveats, noise, rows, slow_frames, write, write_recipe

import mixsnr

# Among them are the first and the last sample, and one between the words with rounding noise.
TIMES = [0.0, 2.713, 6.5, 9.040000000000003, 12.0]
WORDS = [(2, 2.8), (6, 6.8), (10, 10.8)]
FOUND_AND_FALSE = [2 / 3, 3]
COUNTS = ["event_sen", "false_alarms"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("points")
    path = write(folder / "in/a.wav", noise(12, 0))
    path.with_suffix(".txt").write_text("".join(f"{a}\t{b}\they\n" for a, b in WORDS), "utf-8")
    return mixsnr.import_recordings(folder / "in", folder / "corpus")


def as_points(audio, sample_rate):
    return [(t, t) for t in TIMES]


def lines(header, template):
    return header + "".join(template.format(t) + "\n" for t in TIMES)


def point_tier(mark):
    head = f'"ooTextFile"\n"TextGrid"\n0\n12\n<exists>\n1\n"TextTier"\n"x"\n0\n12\n{len(TIMES)}\n'
    return lines(head, f'{{0}}\n"{mark}"')


JAMS = [
    {"namespace": "tag_open", "data": [{"time": t, "duration": 0, "value": "hey"} for t in TIMES]}
]
FILES = {
    "audacity.txt": lines("", "{0}\t{0}\they"),
    "blank.txt": lines("", "{0}\t{0}\t"),
    "twice.csv": lines("onset,offset,score\n", "{0},{0},0.4"),
    "time.csv": lines("time\n", "{0}"),
    "onset.csv": lines("filename,onset,label\n", "a.wav,{0},hey"),
    "scored.tsv": lines("time\tscore\n", "{0}\t0.9"),
    "labelled.csv": lines("timestamp,label,confidence\n", "{0},hey,0.4") + "4.4,other,0.9\n",
    "column.csv": lines("time,hey\n", "{0},0.9"),
    "raven.txt": lines("Selection\tBegin Time (s)\tEnd Time (s)\n", "1\t{0}\t{0}"),
    "speakers.rttm": lines("", "SPEAKER a 1 {0} 0 <NA> <NA> hey <NA> <NA>"),
    "marked.TextGrid": point_tier("hey"),
    "unmarked.TextGrid": point_tier(""),
    "tags.jams": json.dumps({"file_metadata": {}, "annotations": JAMS}),
}
RETURNED = {
    "twice": [(t, t) for t in TIMES],
    "array": np.column_stack((TIMES, TIMES)),
    "alone": [(t,) for t in TIMES],
    "labelled": [(t, "hey") for t in TIMES],
    "scored": [(t, "hey", 0.4) for t in TIMES],
    "padded": [(t, t) for t in [*TIMES[:-1], 12.06]],
}


def folder_with(tmp_path, name, text):
    (folder := tmp_path / name.replace(".", " ")).mkdir()
    (folder / f"a.{name.rpartition('.')[2]}").write_text(text, "utf-8")
    return folder


def test_points_count_alike_from_python_a_program_and_every_file(corpus, tmp_path):
    detectors = {name: lambda audio, rate, own=own: own for name, own in RETURNED.items()}
    paths = [folder_with(tmp_path, name, text) for name, text in FILES.items()]
    program = shlex.join([sys.executable, "-S", "-c", f"print({FILES['time.csv']!r})"]) + " {audio}"
    table = mixsnr.evaluate(corpus, detectors, command=program, predictions=paths).table
    assert len(table) == len(detectors) + 1 + len(paths)
    for _, row in table.iterrows():
        assert row[[*COUNTS, "tp", "fp"]].tolist() == [*FOUND_AND_FALSE, 2, 3], row["detector"]
    for path in paths:
        table = mixsnr.score(corpus.path.parent / "in", path, target="hey").table
        assert table[COUNTS].values[0].tolist() == FOUND_AND_FALSE, path


def test_a_point_detects_the_frame_whose_centre_is_nearest(corpus, tmp_path):
    centres_s = np.mean(slow_frames(96000, 8000), axis=1) / 8000
    is_true = np.any([(a < centres_s) & (centres_s < b) for a, b in WORDS], axis=0)
    times = [2.012, 2.013, 2.014, 6.787, 10.788]  # either side of the middle between two centres
    hit = is_true[list({np.abs(centres_s - t).argmin() for t in times})]
    row = mixsnr.evaluate(corpus, lambda audio, rate: [(t,) for t in times]).table.iloc[0]
    assert [row["tp"], row["fp"]] == [hit.sum(), (~hit).sum()] == [2, 2]


def test_post_processing_spares_points_and_says_so(corpus):
    def with_spans(audio, sample_rate):
        return [*as_points(audio, sample_rate), (4.0125, 4.0375), (10.2, 10.6)]

    results = mixsnr.evaluate(corpus, [as_points, with_spans], drop_hits=True, fill_misses=True)
    assert results.table[COUNTS].values.tolist() == [FOUND_AND_FALSE, [1, 3]]
    assert sum("not applied to its points" in note for note in caveats(results)) == 2


def test_detect_writes_points_which_score_the_same(corpus, tmp_path):
    recordings, out = corpus.path.parent / "in", tmp_path / "out"
    forms = {"audacity": "a.txt", "textgrid": "a.TextGrid", "raven": "a.Table.1.selections.txt"}
    found = mixsnr.detect(recordings / "a.wav", as_points, output=out, to=list(forms), clips=True)
    assert found["onset"].tolist() == found["offset"].tolist() == pytest.approx(TIMES, abs=2e-4)
    (tier,) = textgrid.openTextgrid(str(out / "a.TextGrid"), False).tiers
    assert [point.time for point in tier.entries] == found["onset"].tolist()
    row = mixsnr.evaluate(corpus, predictions=out).table.iloc[0]
    assert row[[*COUNTS, "tp", "fp"]].tolist() == [*FOUND_AND_FALSE, 2, 3]
    for path in (out, *(out / name for name in forms.values())):
        assert mixsnr.score(recordings, path).table[COUNTS].values[0].tolist() == FOUND_AND_FALSE


@pytest.mark.parametrize("hop_s, first_s", [(0.08, 0.08), (0.48, 0.4875), (2, 1), (3, 0)])
def test_scores_at_even_steps_are_still_frames(corpus, tmp_path, hop_s, first_s):
    times_s = np.arange(first_s, 12, hop_s).round(6)
    scores = np.where((times_s > 5.9) & (times_s < 7.1), 0.9, 0.1)
    text = "time,score\n" + "".join(f"{t},{s}\n" for t, s in zip(times_s, scores, strict=True))
    detectors = [lambda audio, rate: np.column_stack((times_s, times_s, scores))] * (hop_s < 1)
    table = mixsnr.evaluate(
        corpus, detectors, predictions=folder_with(tmp_path, "f.csv", text)
    ).table
    assert table[COUNTS].values.tolist() == [[1 / 3, 0]] * len(table) and (table["tp"] > 20).all()


def test_a_column_of_frame_scores_is_not_taken_for_times(corpus):
    rising = [(k / 1000 + 0.3001,) for k in range(479)]
    row = mixsnr.evaluate(corpus, lambda audio, rate: rising).table.iloc[0]
    assert row["tp"] + row["fp"] == 279
    with pytest.raises(mixsnr.InputError, match="it gave 3 scores for 479 frames"):
        mixsnr.evaluate(corpus, lambda audio, rate: [(0.2,), (0.9,), (0.1,)])


def test_what_may_or_may_not_be_points_is_refused_with_the_way_to_say_so(corpus, tmp_path):
    with pytest.raises(mixsnr.InputError, match=r"return them as \[\(t, t\)"):
        mixsnr.evaluate(corpus, lambda audio, rate: TIMES)
    with pytest.raises(mixsnr.InputError, match="give its time twice"):
        mixsnr.evaluate(corpus, lambda audio, rate: [(2.7, 0.9)])
    even = folder_with(tmp_path, "even.csv", "time,score\n2,0.9\n6,0.8\n10,0.9\n")
    with pytest.raises(mixsnr.InputError, match="either frames or detections at an instant"):
        mixsnr.evaluate(corpus, predictions=even)


def test_a_challenge_takes_points(clips):
    recipe = write_recipe(
        clips, top=f"seed = {SECRET_SEED}", scenes='count = 4\nevents = ["cough"]'
    )
    corpus = mixsnr.build(recipe, clips / "corpus", jobs=1)
    mixsnr.export(corpus, "challenge", clips / "out")
    examples, lines = {example.mixture: example for example in corpus}, ["filename,time"]
    for hidden, mixture in (list(row.values())[:2] for row in rows(clips / "out/key.csv")):
        lines += [f"{hidden},{examples[mixture].events[0].onset_s + 0.1}", f"{hidden},0"]
    (clips / "team.csv").write_text("\n".join(lines), "utf-8")
    results = mixsnr.evaluate(corpus, predictions=clips / "team.csv", key=clips / "out/key.csv")
    assert results.pooled[COUNTS].values.tolist() == [[1, 4]]
