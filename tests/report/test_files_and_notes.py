"""Results as they are saved, opened and shown."""

import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from support import ROOT, caveats, notes_of, rows

import mixsnr


def test_results_open_as_they_were_saved(tiny_corpus, tmp_path):
    results = mixsnr.evaluate(tiny_corpus, {"=1+1": "energy[margin_db=3]", "NA": "energy"})
    results.save(tmp_path, latex=True, markdown=True)
    again = mixsnr.open_results(tmp_path)
    for name in (
        "table",
        "pooled",
        "false_alarms",
        "event_snr",
        "comparison",
        "mixtures",
        "roc",
        "errors",
    ):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(results, name))
    assert rows(tmp_path / "results.csv")[0]["detector"] == "'=1+1"
    assert again.info["corpus"]["fingerprint"] == tiny_corpus.fingerprint
    assert [entry["options"] for entry in again.info["detectors"]] == [
        {"margin_db": 3},
        {"margin_db": 6},
    ]
    assert again.info["versions"]["numpy"] == np.__version__
    for text in (
        str(again),
        *((tmp_path / f"results.{kind}").read_text(encoding="utf-8") for kind in ("md", "tex")),
    ):
        assert "synthetic" in text and f"{results.table['mcc'][0]:.3f}" in text
    with pytest.raises(mixsnr.InputError, match="already exists"):
        results.save(tmp_path)


@pytest.mark.parametrize("name", ["001", "nan", "1e5", "'=x"])
def test_a_name_that_looks_like_a_number_stays_text(recorded_corpus, tmp_path, name):
    mixsnr.evaluate(recorded_corpus, {name: "energy"}).save(tmp_path)
    assert mixsnr.open_results(tmp_path).pooled["detector"].tolist() == [name]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-40], "cut off"),
        (lambda text: text.replace(",15,", ",loud,"), "snr_db is damaged"),
        (lambda text: text.replace("energy", "Energy", 1), "'Energy', which was not scored"),
        (lambda text: text.replace("mcc_low", "low"), "lacks the column mcc_low"),
    ],
)
def test_a_damaged_table_is_named(tiny_results, tmp_path, damage, message):
    path = shutil.copytree(tiny_results, tmp_path / "copy") / "results.csv"
    path.write_text(damage(path.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(mixsnr.InputError, match=rf"results\.csv.*{message}"):
        str(mixsnr.open_results(path))


def test_a_table_that_a_spreadsheet_saved_with_decimal_commas_opens(tmp_path):
    original = mixsnr.open_results(ROOT / "tests/format_4/results")
    table = original.table.assign(snr_db=original.table["snr_db"] + 0.5)
    path = shutil.copytree(ROOT / "tests/format_4/results", tmp_path / "copy") / "results.csv"
    table.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-8-sig")
    pd.testing.assert_frame_equal(mixsnr.open_results(path).table, table)


def test_a_notes_kind_and_not_its_wording_puts_it_under_the_table(tiny_corpus, tmp_path):
    def detect(audio, sample_rate):
        warnings.warn("half of the data was lost.", mixsnr.Caveat, stacklevel=1)
        warnings.warn("max_frames is LEAKY.", mixsnr.MixsnrWarning, stacklevel=1)
        return []

    for jobs in (1, 2):
        mixsnr.evaluate(tiny_corpus, detect, jobs=jobs).save(tmp_path, force=True)
        results = mixsnr.open_results(tmp_path)
        assert "detect: max_frames is LEAKY." in notes_of(results)
        for text in (str(results), results.to_markdown(), results.to_latex()):
            assert "half of the data" in text and "LEAKY" not in text


def test_notes_in_format_1_go_by_their_wording(tmp_path):
    shutil.copytree(ROOT / "tests/format_1/results", tmp_path / "r")
    info = json.loads((tmp_path / "r/results.json").read_bytes())
    name = info["detectors"][0]["name"]
    notes = [
        f"{name}: it was trained on a random sample of about 2,000 frames. To change that, give --option max_frames=N.",
        f"{name}: it was trained at 8000 Hz, so it hears the audio at that rate.",
        f"{name}: LEAKY: blocks.",
    ]
    (tmp_path / "r/results.json").write_text(json.dumps(info | {"notes": notes}))
    results = mixsnr.open_results(tmp_path / "r")
    assert notes_of(results, "leak") == notes[2:] and notes_of(results, "warning") == notes[1:2]
    assert caveats(results)[0] == notes[0]


@pytest.mark.parametrize(
    ("folder", "file"),
    [("format_5/compared", "comparison.csv"), ("format_4/results", "agreement.csv")],
)
def test_a_deleted_table_is_named(tmp_path, folder, file):
    copy = shutil.copytree(ROOT / "tests" / folder, tmp_path / "copy")
    (copy / file).unlink()
    with pytest.raises(mixsnr.InputError, match=f"lack {file}"):
        str(mixsnr.open_results(copy))


def test_tuning_on_built_in_sounds_is_said_under_every_table(tiny_results, tmp_path):
    path = shutil.copytree(tiny_results, tmp_path / "copy") / "results.json"
    info = json.loads(path.read_bytes())
    info |= {"train_on": info["corpus"], "corpus": info["corpus"] | {"builtin_sounds": False}}
    path.write_text(json.dumps(info))
    results = mixsnr.open_results(path)
    texts = [str(results), results._repr_html_(), results.to_markdown(), results.to_latex()]
    for text in (*texts, mixsnr.plot(results).caption):
        assert "training used the built-in synthetic sounds" in text.lower()
