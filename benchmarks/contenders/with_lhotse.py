"""Each mixture as a Lhotse cut."""

from functools import cache

import soundfile as sf
from job import BACKGROUNDS, DURATION_S, RATE, SCENES, SNRS_DB, mixture_path, rng, timeline
from lhotse import MonoCut, Recording


@cache
def cut(path):
    recording = Recording.from_file(path).resample(RATE)
    return MonoCut(path, 0, recording.duration, 0, recording=recording)


def rendered(track):
    """In memory, so that the SNRs do not each decode it again."""
    return track.move_to_memory("wav") if isinstance(track, MonoCut) else track.to_mono("wav")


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
    events, bed = (rendered(track) for track in (events, bed.truncate(duration=DURATION_S)))
    for snr_db in SNRS_DB:
        sf.write(mixture_path(scene, snr_db), events.mix(bed, snr=snr_db).load_audio()[0], RATE)
