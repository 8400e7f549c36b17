"""Files in format 7 must open in every later release. Never rewrite those in format_7/.

It adds `bout_weight` to a saved logmel-net. All else is laid out as in format 6, whose tests hold
it. The sample has a file's header and the shapes of its arrays, and the test makes the weights.
scores.csv has what releases 0.6 and 0.7 gave with them.
"""

import pytest
from kept_formats import assert_network_scores_as_it_did
from support import ROOT


@pytest.mark.parametrize("format_version", [6, 7])
def test_a_saved_network_scores_as_it_did_and_again_when_saved_anew(tmp_path, format_version):
    pytest.importorskip("torch")
    assert_network_scores_as_it_did(ROOT / "tests/format_7", format_version, tmp_path)
