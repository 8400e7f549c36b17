"""The detection error rate against pyannote.metrics, and the real-time factor."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import noise, write, write_recipe

import mixsnr
from mixsnr.detectors import classifiers
from mixsnr.scoring import predicting


@pytest.mark.parametrize("seed", range(3))
def test_the_detection_error_rate_equals_pyannotes(tmp_path, seed):
    core = pytest.importorskip("pyannote.core")
    theirs = pytest.importorskip("pyannote.metrics.detection").DetectionErrorRate()
    rng, folder, found = np.random.default_rng(seed), tmp_path / "in", tmp_path / "found"
    found.mkdir()
    for number, name in enumerate("abc"):
        write(folder / f"{name}.wav", noise(12, number))
        sides = []
        for place, count in ((folder, 3 * number), (found, 6)):  # turns overlap, and a has none
            onsets_s = rng.uniform(0, 10, count)
            turns = np.column_stack((onsets_s, onsets_s + rng.uniform(0.1, 2, count))).round(3)
            lines = "".join(f"{a}\t{b}\tspeech\n" for a, b in turns)
            (place / f"{name}.txt").write_text(lines, encoding="utf-8")
            sides.append(core.Annotation())
            for track, turn in enumerate(turns):
                sides[-1][core.Segment(*turn), track] = "speech"
        (folder / f"{name}.uem").write_text(f"{name} 1 1.0 10.5\n", encoding="utf-8")
        theirs(*sides, uem=core.Timeline([core.Segment(1, 10.5)]))
    for results in (mixsnr.score(folder, found), mixsnr.evaluate(folder, predictions=found)):
        assert results.pooled["detection_error_rate"].iloc[0] == pytest.approx(abs(theirs))


def test_the_real_time_factor_is_the_detectors_time_alone(recordings, monkeypatch, tmp_path):
    now, example_of = [0.0], predicting.example_of

    def slow_to_read(*place):
        def read():
            now[0] += 100
            yield example.audio

        return replace(example := example_of(*place), _read=read)

    def detect(audio, sample_rate):
        now[0] += 1  # for 4 s of audio
        return [(1, 2)]

    monkeypatch.setattr(predicting, "perf_counter", lambda: now[0])
    monkeypatch.setattr(predicting, "example_of", slow_to_read)
    plain = mixsnr.evaluate(recordings, detect, output=tmp_path / "plain")
    assert now[0] > 300 and plain.info["detectors"][0]["real_time_factor"] == 0.25
    assert "real_time_factor" not in plain.table
    mixsnr.compare(tmp_path / "plain", metrics="mcc,real_time_factor", output=tmp_path / "shown")
    assert pd.read_csv(tmp_path / "shown/results.csv")["real_time_factor"].tolist() == [0.25]


def test_the_real_time_factor_includes_features_that_were_shared(recordings, monkeypatch):
    now = [0.0]

    @mixsnr.shared_features
    def features(audio, sample_rate):
        now[0] += 1  # for 4 s of audio
        return audio[:1]

    class Learner:
        def fit(self, examples):
            pass

        def detect(self, audio, sample_rate):
            return [(1, 2 + abs(features(audio, sample_rate)[0]))]

    for module in (predicting, classifiers):
        monkeypatch.setattr(module, "perf_counter", lambda: now[0])
    results = mixsnr.evaluate(recordings, {"a": Learner, "b": Learner}, protocol="k-fold", folds=3)
    assert now[0] == 3
    assert [own["real_time_factor"] for own in results.info["detectors"]] == [0.25, 0.25]


def test_each_seed_keeps_its_real_time_factor(clips):
    options = {"metrics": "real_time_factor", "jobs": 1}
    results = mixsnr.evaluate(write_recipe(clips), "energy", seeds=[0, 1], **options)
    factors = results.pooled["real_time_factor"]
    assert factors.nunique() == 2
    assert mixsnr.compare(results).pooled["real_time_factor"].equals(factors)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("eval real -d energy --metrics sen,mmc", "mcc"),
        ("eval real -d energy --rank-by segment_f1", "mixsnr score"),
        ("score real-in real-in --metrics eer", "mixsnr eval"),
        ("eval real -d energy --tolerance -1", "--tolerance is -1"),
    ],
)
def test_a_wrong_choice_is_refused(recordings, refused, monkeypatch, tmp_path, command, words):
    monkeypatch.chdir(tmp_path)
    assert words in refused(*command.split())
