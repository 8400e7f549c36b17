"""Files in format 9 must open in every later release. Never rewrite those in format_9/.

Each mixture has a scale of its own, and stems have none. format_8/turned_down is the same recipe
as format 8 had it, with one scale for a scene's mixtures and its stems.
"""

import json

import pytest
import soundfile as sf
from support import ROOT, assert_exact_snrs, manifest, write


@pytest.mark.filterwarnings("error:.*manifests have changed")
@pytest.mark.parametrize(
    ("sample", "scales"), [("format_8/turned_down", 1), ("format_9/corpus", 2)]
)
def test_a_corpus_rebuilds_with_the_scales_that_it_had(tmp_path, cli, sample, scales):
    kept = ROOT / "tests" / sample
    assert cli("rebuild", kept, "-o", tmp_path / "c", "--stems").status == 0
    rebuilt, stored = (
        [float(row["scale"]) for row in manifest(corpus, "mixtures")]
        for corpus in (tmp_path / "c", kept)
    )
    assert rebuilt == pytest.approx(stored, rel=1e-4) and len(set(stored)) == scales
    assert_exact_snrs(tmp_path / "c")
    assert cli("verify", tmp_path / "c").status == 0


def test_the_stems_of_an_older_corpus_are_known_to_be_turned_down(tmp_path, cli):
    corpus = tmp_path / "c"
    assert cli("rebuild", ROOT / "tests/format_8/turned_down", "-o", corpus, "--stems").status == 0
    scale = float(manifest(corpus, "mixtures")[0]["scale"])
    for path in (corpus / "stems").iterdir():
        write(path, scale * sf.read(path)[0], subtype="FLOAT")
    assert cli("verify", corpus).status == 2
    older = json.loads((corpus / "corpus.json").read_bytes()) | {"format_version": 8}
    (corpus / "corpus.json").write_text(json.dumps(older), encoding="utf-8")
    assert cli("verify", corpus).status == 0
