"""Limits and the disk check look at the whole of a range."""

import shutil
from types import SimpleNamespace

import pytest
from support import write_recipe

import mixsnr


@pytest.mark.parametrize(
    ("top", "scenes", "words"),
    [
        ("", "count = 200\nduration_s = [5, 604800]", "33,600 hours"),
        ("gap_s = 10", 'events = [{ label = "cough", count = [1, 100000] }]', "604,800 s"),
        ("gap_s = [0, 600000]", 'events = ["cough", "cough"]', "604,800 s"),
    ],
)
def test_the_top_of_a_range_counts_against_the_limits(tmp_path, top, scenes, words):
    with pytest.raises(mixsnr.InputError, match=words):
        mixsnr.build(write_recipe(tmp_path, top=top, scenes=scenes), dry_run=True)


@pytest.mark.parametrize(
    ("scenes", "share"),
    [
        ("count = 3\nduration_s = [2, 30]", 0.999),
        ('events = [{ label = "cough", count = [100, 200] }]', 0.5),
    ],
)
def test_the_disk_check_asks_for_nearly_the_corpus_and_no_more(clips, monkeypatch, scenes, share):
    """With the clips gone, the error shows whether the first check of the disk was passed."""
    top = "snr_db = inf\ngap_s = [0, 2]"
    recipe = write_recipe(clips, top=top, events="reuse = true", scenes=scenes)
    needed = mixsnr.build(recipe, dry_run=True).needed_bytes
    shutil.rmtree(clips / "events")
    for free, words in ((needed, "does not exist"), (share * needed, "the disk has")):
        monkeypatch.setattr("shutil.disk_usage", lambda _, free=free: SimpleNamespace(free=free))
        with pytest.raises(mixsnr.InputError, match=words):
            mixsnr.build(recipe, clips / "c")


def test_a_full_disk_is_found_before_any_clip_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=10**8))
    recipe = write_recipe(tmp_path, scenes="count = 20\nduration_s = [1, 3600]")
    with pytest.raises(mixsnr.InputError, match="the disk has"):
        mixsnr.build(recipe, tmp_path / "c")
