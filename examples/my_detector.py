"""The least that mixsnr can score: a function from audio to one score per frame.

mixsnr eval corpora/jogger -d examples/my_detector.py:detect
"""

import numpy as np

import mixsnr


def detect(audio: np.ndarray, sample_rate: int, margin_db: float = 6.0) -> mixsnr.Scores:
    """Detect frames whose 300-2,000 Hz energy is `margin_db` over that of the quiet frames."""
    hop = round(0.025 * sample_rate)
    frames = audio[: len(audio) // hop * hop].reshape(-1, hop)
    power = np.abs(np.fft.rfft(frames * np.hanning(hop))) ** 2
    hz = np.fft.rfftfreq(hop, 1 / sample_rate)
    level_db = 10 * np.log10(power[:, (hz >= 300) & (hz <= 2000)].sum(axis=1) + 1e-12)
    excess_db = level_db - np.percentile(level_db, 30) - margin_db
    # A score of 0.5 or more is a detection. Scores says which grid the values are on.
    return mixsnr.Scores(0.5 + 0.5 * np.tanh(excess_db / 20), hop_s=hop / sample_rate)
