"""Score a wake-word engine per SNR: openWakeWord, with a model from its makers' package.

pip install openwakeword==0.4.0
mixsnr eval CORPUS -d examples/wake_word.py:detect --name openWakeWord --tolerance 0.5

`word` may also be hey_jarvis or hey_mycroft. These models are licensed CC BY-NC-SA 4.0. For an
engine that only says when it fired, return those times as points: [(t, t) for t in times].
"""

import warnings

import numpy as np
import openwakeword

import mixsnr

STEP = 1280  # it takes 80 ms at a time


def detect(audio: np.ndarray, sample_rate: int, word: str = "alexa") -> mixsnr.Scores:
    """Start a new engine for each mixture, since `reset()` leaves earlier audio in its buffers."""
    warnings.filterwarnings("ignore", "Specified provider 'CUDA")  # it needs no GPU
    engine = openwakeword.Model([openwakeword.models[word]["model_path"]])
    samples = (audio.clip(-1, 1) * 32767).astype(np.int16)
    steps = samples[: len(samples) // STEP * STEP].reshape(-1, STEP)
    scores = [max(engine.predict(step).values()) for step in steps]
    # A score is known only when its step has ended, so it stands for the step after that.
    return mixsnr.Scores([0.0, *scores], hop_s=STEP / sample_rate)


detect.sample_rate = 16000  # mixsnr hands it the audio at this rate
