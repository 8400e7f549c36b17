"""Detectors fit themselves to a call above 8 kHz, or say that it is out of their reach."""

import sys

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt
from support import caveats, noise, rows, tone, write

import mixsnr
from mixsnr.detectors.bundled import BUNDLED
from mixsnr.detectors.papers.hu_moments import FEATURE_SETS

RATE = 48000


def call_corpus(folder, hz=12000, length_s=0.3, **top):
    for index in range(6):
        write(folder / f"events/call/{index}.wav", tone(length_s, hz + 50 * index, rate=RATE), RATE)
        other = tone(length_s, 1000 + 50 * index, rate=RATE)
        write(folder / f"events/other/{index}.wav", other, RATE)
        write(folder / f"noise/hiss/{index}.wav", noise(3, index, rate=RATE), RATE)
    recipe = {
        "target": "call",
        "sample_rate": RATE,
        "snr_db": [0],
        "events": {"source": folder / "events", "reuse": True},
        "backgrounds": {"source": folder / "noise", "reuse": True},
        "splits": {"train": 0.67, "test": 0.33},
        "scenes": [{"count": 6, "duration_s": 3, "draw": "*"}],
    }
    return mixsnr.build(recipe | top, folder / "corpus", jobs=1)


@pytest.fixture(scope="module")
def high(tmp_path_factory):
    return call_corpus(tmp_path_factory.mktemp("high"))


@pytest.fixture(scope="module")
def banded(tmp_path_factory):
    frames = {"length_s": 0.01, "hop_s": 0.005}
    top = {"band_hz": [11000, 13000], "frames": frames, "snr_db": [12], "gap_s": [0.1, 0.3]}
    top["scenes"] = [{"count": 6, "duration_s": 2, "draw": {"call": 1}}]
    return call_corpus(tmp_path_factory.mktemp("banded"), length_s=0.05, **top)


def boxes(path):
    table = rows(path, "\t")
    return {(float(row["Low Freq (Hz)"]), float(row["High Freq (Hz)"])) for row in table}


@pytest.mark.parametrize("protocol", ["disjoint", "random-frames"])
def test_the_trees_find_the_band_of_a_high_call(high, protocol):
    results = mixsnr.evaluate(high, "logmel-gbm[trees=10]", protocol=protocol, jobs=1)
    assert results.table["auc"][0] > 0.97
    assert not any("uses only" in text for text in caveats(results))


@pytest.mark.parametrize("name", ["logmel-gbm[trees=10]", "logmel-net[steps=25,networks=1]"])
def test_the_corpus_band_and_hop_are_learnt_and_saved(banded, tmp_path, name):
    if "net" in name:
        pytest.importorskip("torch")
    trained = mixsnr.train(banded, name, tmp_path / "d.npz", jobs=1)
    example = banded.split("test")[0]
    scores = mixsnr.load_detector(tmp_path / "d.npz").detect(example.audio, RATE)
    assert (scores.length_s, scores.hop_s) == (0.01, 0.005)
    np.testing.assert_array_equal(scores.values, trained.detect(example.audio, RATE).values)
    assert mixsnr.evaluate(banded, tmp_path / "d.npz", jobs=1).table["auc"][0] > 0.9

    path, out = write(tmp_path / "a.wav", example.audio, RATE), tmp_path / "out"
    mixsnr.detect(path, tmp_path / "d.npz", output=out, to="raven", threshold=0.01)
    assert boxes(out / "a.Table.1.selections.txt") == {(11000, 13000)}
    with pytest.raises(mixsnr.InputError, match="audio at 16000 Hz holds nothing above 8000 Hz"):
        mixsnr.detect(noise(1, 0, rate=16000), tmp_path / "d.npz", sample_rate=16000)


def test_an_ordinary_sound_keeps_the_usual_bands_at_any_rate(tmp_path):
    corpus = call_corpus(tmp_path, hz=3000, snr_db=[-15])
    trained = mixsnr.train(corpus, "logmel-gbm[trees=3]", jobs=1)
    audio = corpus[0].audio
    with_whistle = audio + (tone(3, 12000, rate=RATE) * np.hanning(len(audio)) ** 8)
    np.testing.assert_allclose(
        trained.detect(with_whistle, RATE).values, trained.detect(audio, RATE).values, atol=1e-6
    )


def test_energy_measures_the_corpus_band_on_its_frames_and_detect_agrees(banded, tmp_path):
    results = mixsnr.evaluate(banded, "energy", jobs=1)
    assert results.table["mcc"][0] > 0.85
    mixtures = [banded.path / path for path in banded.split("test").mixtures["path"]]
    mixsnr.detect(mixtures, "energy", output=tmp_path / "out", to="raven-all")
    again = mixsnr.evaluate(banded, predictions=tmp_path / "out" / "events.csv")
    assert again.table[["tp", "fp"]].equals(results.table[["tp", "fp"]])
    assert boxes(tmp_path / "out/all.selections.txt") == {(11000, 13000)}


def test_energy_in_a_band_finds_what_it_finds_in_audio_that_was_filtered_beforehand(cli, tmp_path):
    audio = noise(7, 0, rate=RATE, level=0.03) + tone(7, 40.3, rate=RATE, level=0.5)
    for onset_s, hz in ((1, 12000), (2.6, 12000), (4, 2000), (6.7, 12000)):
        audio[round(onset_s * RATE) :][:14400] += tone(0.3, hz, rate=RATE, level=0.05)
    filtered = sosfiltfilt(butter(8, [11000, 13000], "band", fs=RATE, output="sos"), audio)
    expected = mixsnr.detect(filtered, "energy", sample_rate=RATE)[["onset", "offset"]]
    assert len(expected) == 3 and mixsnr.detect(audio, "energy", sample_rate=RATE).empty
    command = ["detect", write(tmp_path / "a.wav", audio, RATE), "-d", "energy", "--band-hz"]
    cli(*command, "11000,13000", "-o", tmp_path / "out")
    found = [[float(row[end]) for end in expected] for row in rows(tmp_path / "out/events.csv")]
    np.testing.assert_allclose(found, expected, atol=0.001)
    assert "nothing above 24000 Hz" in cli(*command, "30000,40000", "-o", tmp_path / "other").err


def test_a_detector_that_cannot_hear_the_target_is_refused_or_has_a_caveat(high):
    for detector, options in (("hu-knn", {}), ("logmel-gbm", {"sample_rate": 16000})):
        with pytest.raises(
            mixsnr.InputError, match=r"cannot learn call.*from 1[12]\d+ to 12\d+ Hz"
        ):
            mixsnr.evaluate(high, detector, **options)

    def slow(audio, sample_rate):
        return []

    slow.sample_rate = 16000
    deaf = "slow: it uses only the sound from 0 to 8000 Hz, and nearly all the power of call lies"
    for options, count in (({}, 1), ({"target": "other"}, 0), ({"per_class": True}, 1)):
        assert (
            sum(deaf in text for text in caveats(mixsnr.evaluate(high, slow, **options))) == count
        )


def test_a_target_that_is_too_faint_to_measure_has_a_caveat(tmp_path):
    corpus = call_corpus(tmp_path, snr_db=[-45])
    texts = caveats(mixsnr.evaluate(corpus, lambda audio, rate: [], sample_rate=16000))
    assert sum("0 to 8000 Hz, and call is too faint in every mixture" in own for own in texts) == 1
    assert not any("too faint" in text for text in caveats(mixsnr.evaluate(corpus, "energy")))


def test_a_program_and_a_saved_detector_are_checked_too(high, tmp_path):
    program = f'"{sys.executable}" -c "print(0.1, 0.2)" {{audio}}'
    results = mixsnr.evaluate(high, command=program, sample_rate=16000, jobs=1)
    assert any("only the sound from 0 to 8000 Hz" in text for text in caveats(results))
    low = call_corpus(tmp_path, hz=500)
    for name, high_hz in (("mfcc-knn", 2000), ("logmel-gbm[trees=3]", 8000)):
        mixsnr.train(low, name, path := tmp_path / f"{high_hz}.npz", jobs=1)
        texts = caveats(mixsnr.evaluate(high, path, jobs=1))
        assert any(f"only the sound from 0 to {high_hz} Hz" in text for text in texts)


def test_training_an_object_again_chooses_its_band_anew(high, tmp_path):
    detector = mixsnr.load_detector("logmel-gbm[trees=10]")
    mixsnr.evaluate(call_corpus(tmp_path, hz=500), detector, jobs=1)
    assert mixsnr.evaluate(high, detector, jobs=1).table["auc"][0] > 0.97


@pytest.mark.parametrize("feature", FEATURE_SETS)
def test_the_table_of_detectors_says_where_the_features_stop(feature):
    highest_hz, audio = BUNDLED[f"{feature}-knn"].highest_hz, noise(1, 0, rate=RATE)
    whistles = (tone(1, share * highest_hz, rate=RATE, level=0.05) for share in (0.85, 1.15))
    plain, *changed = (FEATURE_SETS[feature](audio + own, RATE)[6:-2] for own in (0, *whistles))
    below, above = (np.mean(abs(own - plain) / plain.std(axis=0)) for own in changed)
    assert above < below / 3
