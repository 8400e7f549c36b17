"""The examples of other people's models, against their makers' own code."""

import numpy as np
import pytest
from support import ROOT, SHARED, counts, needs_shared, noise

import mixsnr

SILERO = f"{ROOT}/examples/onnx_vad.py:SileroVad"
WAKE_WORD = f"{ROOT}/examples/wake_word.py:detect"
TAGGER = f"{ROOT}/examples/huggingface_tagger.py:Tagger"


@pytest.fixture
def torch():
    torch = pytest.importorskip("torch")
    threads = torch.get_num_threads()
    yield torch
    torch.set_num_threads(threads)  # importing silero_vad changes it


def test_silero_gives_the_scores_of_its_makers_wrapper(tiny_corpus, torch):
    pytest.importorskip("onnxruntime")
    theirs = pytest.importorskip("silero_vad").load_silero_vad(onnx=True)
    example = next(e for e in tiny_corpus if "speech" in [event.label for event in e.events])
    expected = theirs.audio_forward(torch.from_numpy(example.audio), 16000)[0].numpy()
    scores = mixsnr.load_detector(SILERO).detect(example.audio, 16000)
    np.testing.assert_allclose(scores.values[:, 0], expected, atol=1e-5)
    assert np.ptp(expected) > 0.1 and scores.hop_s == 0.032


@needs_shared
def test_silero_finds_real_speech_and_more_of_it_in_less_noise(torch):
    pytest.importorskip("onnxruntime")
    pytest.importorskip("silero_vad")
    recipe = {
        "target": "speech",
        "sample_rate": 22050,
        "snr_db": [-12, 15],
        "events": {"source": SHARED / "audio/events.csv", "labels": "speech"},
        "backgrounds": {"source": SHARED / "audio/backgrounds.csv", "labels": ["rain", "waves"]},
        "scenes": [{"count": 2, "duration_s": 15}],
    }
    results = mixsnr.evaluate(recipe, SILERO)
    noisy, clear = results.table["mcc"]
    assert noisy < clear and clear > 0.6
    assert counts(mixsnr.evaluate(recipe, SILERO, jobs=2)) == counts(results)


def test_the_wake_word_wrapper_has_each_score_from_the_time_at_which_the_engine_gave_it():
    openwakeword = pytest.importorskip("openwakeword")
    detect, audio = mixsnr.load_detector(WAKE_WORD), noise(1.3, 0, rate=16000).astype(np.float32)
    detect(audio[:8000] * 5, 16000)  # nothing of this may be remembered
    scores = detect(audio, 16000)
    engine = openwakeword.Model([openwakeword.models["alexa"]["model_path"]])
    samples, known_at = (audio * 32767).astype(np.int16), {0: 0.0}
    for end in range(1280, len(samples) + 1, 1280):
        known_at[end] = engine.predict(samples[end - 1280 : end])["alexa_v0.1"]
    onsets = [round(k * scores.hop_s * 16000) for k in range(len(scores.values))]
    assert dict(zip(onsets, scores.values, strict=True)) == known_at
    assert len(set(known_at.values())) > 3


@pytest.fixture
def saved_model(tmp_path, torch):
    transformers = pytest.importorskip("transformers")

    def save(dtype=torch.float32, **settings):
        torch.manual_seed(0)
        sizes = {"num_mel_bins": 16, "max_length": 100}
        config = transformers.ASTConfig(
            hidden_size=8,
            num_hidden_layers=1,
            num_attention_heads=1,
            intermediate_size=8,
            initializer_range=0.5,
            **sizes,
            **settings,
        )
        transformers.ASTForAudioClassification(config).to(dtype).save_pretrained(tmp_path / "model")
        transformers.ASTFeatureExtractor(**sizes).save_pretrained(tmp_path / "model")
        return str(tmp_path / "model")

    return save


THREE = {"id2label": {0: "Speech", 1: "Hack", 2: "Wind"}}


@pytest.mark.parametrize(
    "settings, function",
    [
        (THREE | {"problem_type": "multi_label_classification"}, "sigmoid"),
        (THREE | {"problem_type": "single_label_classification"}, "softmax"),
        ({"num_labels": 527}, "sigmoid"),
    ],
)
def test_the_tagger_gives_the_scores_of_the_transformers_pipeline(saved_model, settings, function):
    from transformers import pipeline

    folder, audio = saved_model(**settings), noise(2, 0, rate=16000).astype(np.float32)
    scores = mixsnr.load_detector(TAGGER, model=folder, hop_s=1).detect(audio, 16000)
    classify = pipeline("audio-classification", folder, device="cpu")
    found = classify(audio[16000:], top_k=len(scores.labels), function_to_apply=function)
    expected = {own["label"]: own["score"] for own in found}
    assert dict(zip(scores.labels, scores.values[1], strict=True)) == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize("dtype", ["float16", "bfloat16"])
def test_the_tagger_loads_a_model_that_was_saved_at_half_precision(saved_model, torch, dtype):
    audio = noise(1, 0, rate=16000).astype(np.float32)
    whole, half = (
        mixsnr.load_detector(TAGGER, model=saved_model(own, **THREE), multi_label=True)
        .detect(audio, 16000)
        .values
        for own in (torch.float32, getattr(torch, dtype))
    )
    np.testing.assert_allclose(half, whole, atol=0.02)
    assert not np.array_equal(half, whole)


def test_the_tagger_is_scored_from_its_folder_and_asks_what_it_cannot_know(
    saved_model, recorded_corpus, cli, refused
):
    folder, corpus = saved_model(**THREE), recorded_corpus.path
    assert "multi_label=true" in refused("eval", corpus, "-d", f"{TAGGER}[model={folder}]")
    detector = f"{TAGGER}[model={folder},multi_label=true]"
    done = cli("eval", corpus, "-d", detector, "--label-map", "Hack=cough", "--name", "Tiny")
    assert "\nTiny\n" in done.out and "audio resampled to 16000 Hz" in done.out
    assert "training sources unknown" in done.out
