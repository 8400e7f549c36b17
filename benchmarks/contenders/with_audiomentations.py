"""The plain script's foreground, with audiomentations adding the background."""

import soundfile as sf
from audiomentations import AddBackgroundNoise
from job import BACKGROUNDS, RATE, SCENES, SNRS_DB, mixture_path, rng
from plain_script import foreground

for scene in range(SCENES):
    events, bed = foreground(), rng.choice(BACKGROUNDS)
    for snr_db in SNRS_DB:
        add = AddBackgroundNoise([bed], min_snr_db=snr_db, max_snr_db=snr_db, p=1)
        sf.write(mixture_path(scene, snr_db), add(events, RATE), RATE)
