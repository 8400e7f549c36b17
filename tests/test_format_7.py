"""Files in format 7 must open in every later release. Never rewrite those in format_7/.

It adds `bout_weight` to a saved logmel-net. All else is laid out as in format 6, whose tests hold
it. The sample has a file's header and the shapes of its arrays, and the weights are made here.
scores.csv has what releases 0.6 and 0.7 gave with them.
"""

import json
import math

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import mixsnr

KEPT = ROOT / "tests/format_7"


def uniform(seed, count):
    """From -1 to 1, by a bit generator, whose output is the same in every release of NumPy."""
    return np.random.PCG64(seed).random_raw(count) / 2**63 - 1


def save_network(path, format_version):
    kept = json.loads((KEPT / "logmel-net.json").read_bytes())
    arrays = {}
    for seed, (name, shape) in enumerate(kept["shapes"].items()):
        if len(shape) > 1:
            weights = uniform(seed, math.prod(shape)).reshape(shape)
            arrays[name] = (weights * math.sqrt(4 / math.prod(shape[1:]))).astype(np.float32)
        else:
            arrays[name] = np.full(shape, name.endswith(("weight", "running_var")), np.float32)
    header = kept["header"] | {"format_version": format_version}
    for name, value in (("mixsnr.json", header), ("labels", kept["labels"])):
        arrays[name] = np.frombuffer(json.dumps(value).encode(), np.uint8)
    if format_version >= 7:
        arrays["bout_weight"] = np.array(kept["bout_weight"])
    np.savez(path, **arrays)


def scores_of(path):
    audio = uniform(0, 48000) * 0.5 ** (np.arange(48000) % 6000 / 600)
    return mixsnr.load_detector(path).detect(audio.astype(np.float32), 16000).values


@pytest.mark.parametrize("format_version", [6, 7])
def test_a_saved_network_scores_as_it_did_and_again_when_saved_anew(tmp_path, format_version):
    pytest.importorskip("torch")
    kept = pd.read_csv(KEPT / "scores.csv").query(f"format == {format_version}")
    save_network(tmp_path / "kept.npz", format_version)
    mixsnr.save_detector(mixsnr.load_detector(tmp_path / "kept.npz"), tmp_path / "anew.npz")
    for name in ("kept.npz", "anew.npz"):
        np.testing.assert_allclose(scores_of(tmp_path / name), kept[["high", "low"]], atol=1e-4)
