"""Each mixture is turned down by itself, so that no row of a table depends on the others."""

import math

import numpy as np
import pytest
import soundfile as sf
from support import checksums, manifest, three_kinds

import mixsnr

CONDITIONS = {"dry": {}, "phone": {"clip_db": 3, "codec": {"name": "mulaw"}}}
SNRS = [-30, -20, 0, 40, math.inf]


@pytest.mark.parametrize("kind", ["clips", "whole"])
@pytest.mark.parametrize("form", ["wav24", "float"])
def test_a_mixture_is_the_same_whatever_else_the_recipe_lists(tmp_path, cli, kind, form):
    recipe = three_kinds(tmp_path, conditions=CONDITIONS, format=form)[kind]
    full = mixsnr.build(recipe | {"snr_db": SNRS}, tmp_path / "all", stems=True)
    assert full.mixtures["scale"].min() < 0.2
    assert set(full.mixtures.query("snr_db >= 40")["scale"]) == {1}
    made = checksums(full.path / "audio") | checksums(full.path / "stems")
    for snr_db in SNRS:
        alone = mixsnr.build(recipe | {"snr_db": snr_db}, tmp_path / str(snr_db), stems=True).path
        assert (checksums(alone / "audio") | checksums(alone / "stems")).items() < made.items()
    assert cli("verify", full.path).status == 0


@pytest.mark.parametrize("stems", [False, True])
def test_mixtures_that_are_all_turned_down_can_be_measured_again(tmp_path, cli, stems):
    recipe = three_kinds(tmp_path, snr_db=[-30, -20])["clips"]
    corpus = mixsnr.build(recipe, tmp_path / "c", stems=stems)
    for folder in ("events", "backgrounds"):
        (tmp_path / folder).rename(tmp_path / f"moved {folder}")
    assert corpus.mixtures["scale"].max() < 1
    result = cli("verify", corpus.path)
    assert result.status == 0 and "Measured 8 SNRs again; worst error 0.00" in result.out
    for row in manifest(corpus.path, "mixtures") if stems else ():
        mixture, events, noise = (
            sf.read(corpus.path / row[key])[0] for key in ("path", "foreground", "background")
        )
        whole = events + math.sqrt(float(row["gain"])) * noise
        np.testing.assert_allclose(mixture, whole * 0.99 / abs(whole).max(), atol=1e-4)
