"""What `build` and `import` warn of is stored, and reaches the card and the results."""

import warnings
from pathlib import Path

import pytest
from support import make_recordings, noise, notes_of, write, write_recipe

import mixsnr

HALVES = "splits = { train = 0.5, test = 0.5 }"


def card(corpus):
    return (Path(corpus) / "README.md").read_text(encoding="utf-8")


@pytest.fixture
def doubtful(clips):
    """A recipe with a column that may hold groups, and a clip that is too long for its scenes."""
    write(clips / "events/cough/c0.wav", noise(9, 0))
    lines = [
        f"events/{n}/{n[0]}{i}.wav,{n},w{i // 2}" for n in ("cough", "speech") for i in range(8)
    ]
    (clips / "t.csv").write_text("\n".join(["path,label,ward_id", *lines]))
    events = 'source = "t.csv"\nreuse = true\ncolumns = { path = "path" }'
    return write_recipe(clips, top=HALVES, events=events, scenes="count = 4\nduration_s = 6")


def test_they_are_stored_even_if_hidden_and_outlive_a_rebuild(doubtful, clips, cli):
    with warnings.catch_warnings(action="ignore"):
        mixsnr.build(doubtful, clips / "c")
    cli("rebuild", clips / "c", "-o", clips / "d")
    for name in "cd":
        assert "is not used" in card(clips / name) and "longer than a scene" in card(clips / name)
    for corpus in (clips / "d", doubtful):
        results = mixsnr.evaluate(corpus, "energy")
        assert results.to_markdown().count("is not used") == 1
        assert sum("longer than a scene" in note for note in notes_of(results)) == 1
    cli("report", clips / "d", "-o", clips / "page.html")
    assert "is not used" in (clips / "page.html").read_text(encoding="utf-8")


def test_later_commands_record_a_warning_and_do_not_print_it_again(doubtful, clips, cli):
    (clips / "backgrounds/notes.docx").write_text("x")
    said = cli("build", doubtful, "-o", clips / "c").err
    assert said.count("notes.docx") == said.count("longer than a scene") == 1
    # The detector draws a stream, for which the sources are listed again.
    done = cli("eval", clips / "c", "-d", "logmel-gbm[trees=1]", "-o", clips / "r")
    assert "warning:" not in done.err and "is not used" in done.out
    assert sum("notes.docx" in note for note in notes_of(mixsnr.open_results(clips / "r"))) == 1


def test_those_of_the_training_corpus_reach_the_results_too(doubtful, clips, tiny_corpus):
    training = mixsnr.build(doubtful, clips / "c")
    results = mixsnr.evaluate(tiny_corpus, "logmel-gbm[trees=1]", train_on=training)
    assert "c, for training: t.csv: a column of unknown meaning is not used" in str(results)


def test_those_of_an_import_are_stored_and_a_control_speaks_once(tmp_path, cli):
    folder = make_recordings(tmp_path) / "nights"
    (folder / "p0/c.txt").unlink()
    cli("import", folder, "--label", "cough", "--no-events", "-o", tmp_path / "c")
    notes = "\n".join(notes_of(mixsnr.evaluate(tmp_path / "c", "energy")))
    for text in (card(tmp_path / "c"), notes):
        assert text.count("had no labels") == text.count("could score by the clock") == 1


def test_nothing_calls_ungrouped_clips_speakers(clips):
    recipe = write_recipe(clips, top=HALVES, scenes='count = 4\nevents = ["cough", "speech"]')
    corpus = mixsnr.build(recipe, clips / "c")
    text = mixsnr.evaluate(corpus, "energy").to_text(verbose=True)
    assert "2 backgrounds and 4 files of events." in text and "speaker" not in text
    assert "share no source" not in card(corpus.path)
