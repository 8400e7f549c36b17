"""A recipe's [scoring] is checked, stored and handed on, and is no part of a corpus's identity."""

import pytest
from support import SECRET_SEED, write_recipe

import mixsnr

TOP = f"seed = {SECRET_SEED}\nsplits = {{ train = 0.5, test = 0.5 }}\n"
SCORING = 'scoring = { metrics = "Event SEN, eer", rank_by = "DCF", tolerance_s = 1, collar_s = 0 }'
STORED = {"metrics": ["event_sen", "eer"], "rank_by": "dcf", "tolerance_s": 1, "collar_s": 0}


def test_it_outlives_a_rebuild_and_reaches_a_challenge_but_changes_no_fingerprint(clips):
    plain = mixsnr.build(write_recipe(clips, top=TOP), clips / "plain")
    corpus = mixsnr.build(write_recipe(clips, top=TOP + SCORING), clips / "c")
    mixsnr.rebuild(corpus, clips / "again")
    mixsnr.export(corpus, "challenge", clips / "x")
    for folder in ("c", "again", "x/public"):
        assert mixsnr.open_corpus(clips / folder).description.scoring == STORED
    assert plain.description.scoring == {}
    for name in ("fingerprint", "plan_fingerprint", "former_fingerprint"):
        assert getattr(corpus, name) == getattr(plain, name)


@pytest.mark.parametrize(
    ("keys", "ranks", "said"),
    [
        ("", "mcc", "(MCC)"),
        (
            'rank_by = "dcf"',
            "dcf",
            "lowest wins. mixsnr's manual describes it under the name `dcf`",
        ),
        ("tolerance_s = 0.5", "event_sen_corrected", "`event_sen_corrected`"),
    ],
)
def test_teams_are_told_the_metric_that_ranks_them_even_if_they_send_points(
    clips, keys, ranks, said
):
    corpus = mixsnr.build(write_recipe(clips, top=f"{TOP}scoring = {{ {keys} }}"), clips / "c")
    mixsnr.export(corpus, "challenge", clips / "x")
    page = (clips / "x/public/README.md").read_text(encoding="utf-8")
    assert said in page and ("up to 0.5 s after" in page) == ("tolerance" in keys)
    results = mixsnr.evaluate(corpus, lambda audio, rate: [(0.5, 0.5)], key=clips / "x/key.csv")
    assert results.record.detectors[0].gives_points and results.record.rank_by == ranks


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('metrics = ["sen", "event_snr"]', "no metric 'event_snr'. Did you mean 'event_sen'?\n"),
        ('rank_by = "mmc"', "scoring.rank_by = 'mmc': there is no metric 'mmc'. Did you mean"),
        ('metrics = "segment_f1"', "only `mixsnr score` gives"),
        ('metrics = ","', "scoring.metrics"),
        ("tolerance = 0.5", "Did you mean 'tolerance_s'?"),
        ("tolerance_s = -1", "greater than or equal to 0"),
        ("collar_s = nan", "scoring.collar_s"),
        ('rank_by = "snr50_db"', "two or more SNRs"),
    ],
)
def test_a_doubtful_key_is_refused(clips, refused, keys, said):
    recipe = write_recipe(clips, top=f"snr_db = [0, inf]\nscoring = {{ {keys} }}")
    assert said in refused("build", recipe, "--dry-run")
