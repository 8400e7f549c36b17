"""What a researcher would write with librosa and NumPy: load each scene once, mix it per SNR."""

import librosa
import numpy as np
import soundfile as sf
from job import BACKGROUNDS, EVENTS, RATE, SAMPLES, SCENES, SNRS_DB, gap_s, mixture_path, rng


def equalised(audio):
    return audio * (0.05 / np.sqrt(np.mean(audio**2)))


def foreground():
    track, end = np.zeros(SAMPLES, dtype=np.float32), 0
    while True:
        clip, _ = librosa.effects.trim(librosa.load(rng.choice(EVENTS), sr=RATE)[0], top_db=40)
        start = end + round(gap_s() * RATE)
        end = start + len(clip)
        if end > SAMPLES:
            return track
        track[start:end] = equalised(clip)


if __name__ == "__main__":
    for scene in range(SCENES):
        events = foreground()
        bed = equalised(np.resize(librosa.load(rng.choice(BACKGROUNDS), sr=RATE)[0], SAMPLES))
        for snr_db in SNRS_DB:
            mixture = events + 10 ** (-snr_db / 20) * bed
            sf.write(mixture_path(scene, snr_db), mixture / max(1, np.abs(mixture).max()), RATE)
