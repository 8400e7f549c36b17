"""Each mixture as a Lhotse cut."""

from functools import cache

import soundfile as sf
from job import BACKGROUNDS, DURATION_S, RATE, SCENES, SNRS_DB, mixture_path, rng, timeline
from lhotse import MonoCut, Recording


@cache
def cut(path):
    recording = Recording.from_file(path).resample(RATE)
    return MonoCut(path, 0, recording.duration, 0, recording=recording)


for scene in range(SCENES):
    events = None
    for path, start_s, _ in timeline(lambda path: cut(path).duration):
        events = (
            cut(path)
            if events is None
            else events.mix(cut(path), offset_other_by=start_s, allow_padding=True, snr=0)
        )
    bed = piece = cut(rng.choice(BACKGROUNDS))
    while bed.duration < DURATION_S:
        bed = bed.append(piece)
    for snr_db in SNRS_DB:
        mixed = events.mix(bed.truncate(duration=DURATION_S), snr=snr_db)
        sf.write(mixture_path(scene, snr_db), mixed.load_audio()[0], RATE)
