"""What the tests of the kept formats share."""

import json
import math

import numpy as np
import pandas as pd
from support import counts

import mixsnr
from mixsnr.scoring.results import TABLE_FILES


def assert_results_open_whole(folder):
    results, tables = mixsnr.open_results(folder), {v: k for k, v in TABLE_FILES.items()}
    for path in folder.glob("*.csv"):
        written, opened = pd.read_csv(path), getattr(results, tables[path.name])
        assert len(opened) == len(written) and set(written) <= set(opened)
        numbers = list(written.select_dtypes("number").dropna(axis=1, how="all"))
        np.testing.assert_allclose(opened[numbers].astype(float), written[numbers])
    return results


def assert_same_counts_and_columns(again, kept):
    np.testing.assert_array_equal(counts(again), counts(kept))
    for name in ("table", "pooled", "conditions", "by_background"):
        assert set(getattr(kept, name)) - {"sen50_snr_db"} <= set(getattr(again, name))


def packed(value):
    """As a saved detector holds its header."""
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def save_detector_that_scores_1(path, header):
    """A hu-knn whose one target point is where every frame lies at this coarse a step."""
    np.savez(
        path,
        centre=np.zeros(13),
        step=np.full(13, 1e9),
        targets=np.zeros((1, 13)),
        others=np.ones((1, 13)),
        **{"mixsnr.json": packed(header)},
    )


def uniform(seed, count):
    """From -1 to 1, by a bit generator, whose output is the same in every release of NumPy."""
    return np.random.PCG64(seed).random_raw(count) / 2**63 - 1


def save_network(path, sample, format_version):
    """A logmel-net with the header and the shapes in a sample's folder, and weights made here."""
    kept = json.loads((sample / "logmel-net.json").read_bytes())
    arrays = {}
    for seed, (name, shape) in enumerate(kept["shapes"].items()):
        if len(shape) > 1:
            weights = uniform(seed, math.prod(shape)).reshape(shape)
            arrays[name] = (weights * math.sqrt(4 / math.prod(shape[1:]))).astype(np.float32)
        else:
            arrays[name] = np.full(shape, name.endswith(("weight", "running_var")), np.float32)
    arrays["mixsnr.json"] = packed(kept["header"] | {"format_version": format_version})
    arrays["labels"] = packed(kept["labels"])
    if format_version >= 7:
        arrays["bout_weight"] = np.array(kept["bout_weight"])
    np.savez(path, **arrays)


def network_scores(path):
    audio = uniform(0, 48000) * 0.5 ** (np.arange(48000) % 6000 / 600)
    return mixsnr.load_detector(path).detect(audio.astype(np.float32), 16000).values


def assert_network_scores_as_it_did(sample, format_version, folder):
    kept = pd.read_csv(sample / "scores.csv").query(f"format == {format_version}")
    save_network(folder / "kept.npz", sample, format_version)
    mixsnr.save_detector(mixsnr.load_detector(folder / "kept.npz"), folder / "anew.npz")
    for name in ("kept.npz", "anew.npz"):
        np.testing.assert_allclose(network_scores(folder / name), kept[["high", "low"]], atol=1e-4)


def assert_key_scores_the_whole_test(corpus, challenge):
    """Until format 8, a challenge handed out every mixture of its test."""
    key, empty = challenge / "key.csv", challenge / "public/empty_submission.csv"
    keyed = mixsnr.evaluate(corpus, "energy", predictions=empty, key=key)
    direct = mixsnr.evaluate(corpus, ["energy", lambda audio, sample_rate: []])
    assert counts(keyed) == counts(direct)
    assert set(keyed.mixtures["mixture"]) == set(pd.read_csv(key)["mixture"])
