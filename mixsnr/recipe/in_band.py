"""Find how much of each source can be used when levels are measured in a band.

Bringing a sound's residue in the band to the corpus's level would raise the rest of it far above
that level. All of this is settled in planning, so rendering needs to know only the filter.
"""

from itertools import starmap

import numpy as np

from mixsnr.audio.band import Band, band_name, band_pass
from mixsnr.audio.files import BadAudio
from mixsnr.audio.frames import as_spans, block_spans, merge_spans, runs, to_sample
from mixsnr.audio.levels import LevelMeter, band_power_fault, measure, power_of, ratio_db
from mixsnr.recipe.model import Recipe
from mixsnr.synthesis.backgrounds import SHORTEST_PIECE_S, SILENCE_S, BackgroundInfo, layer_track
from mixsnr.synthesis.events import InspectedEvent, event_audio
from mixsnr.synthesis.plan import Layer
from mixsnr.synthesis.rooms import InspectedRoom, load_response

_EVENT_DB = -40
"""An event needs this share of its power in the band."""
_CHANGED_EVENT_DB = -20
"""A change of pitch must leave an event this share of the power that it had in the band."""
_PITCH_RATIOS = 2 ** (np.arange(-400, 401) / 96)
"""These are eighths of a semitone, over all that `speed` and `pitch_semitones` can reach."""
_BACKGROUND_DB = -60
"""With this share of its power in the band, 16 bits still hold a background's level there."""
_STRETCH_DB = -70
"""A stretch counts as silence if its power in the band is so far under the whole background's."""
_ROOM_DB = -30
"""A room may pass so much less in the band than a flat response of the same energy."""


def event_in_band(event: InspectedEvent, band_hz: Band, recipe: Recipe) -> InspectedEvent:
    """Check an event, and find how far its pitch can change before it leaves the band."""
    audio, spans = event_audio(event.clip, recipe), as_spans(event.clip.spans)
    in_band = LevelMeter(recipe.level_filter, len(audio), spans).over([audio])
    if fault := band_power_fault(band_hz, in_band.power, 1, least_db=_EVENT_DB):
        raise BadAudio(event.clip.source, fault)
    size = 1 << max(len(audio), recipe.sample_rate // 4).bit_length()
    power_below = np.cumsum(np.abs(np.fft.rfft(audio.astype(np.float64), size)) ** 2)
    hz = np.fft.rfftfreq(size, 1 / recipe.sample_rate)
    low, high = (np.interp(edge_hz / _PITCH_RATIOS, hz, power_below) for edge_hz in band_hz)
    powers, unchanged = high - low, len(_PITCH_RATIOS) // 2
    kept = runs(powers >= powers[unchanged] * power_of(_CHANGED_EVENT_DB)).tolist()
    first, stop = next(run for run in kept if run[0] <= unchanged < run[1])
    return event._replace(pitch_ratios=(_PITCH_RATIOS[first], _PITCH_RATIOS[stop - 1]))


def background_in_band(info: BackgroundInfo, band_hz: Band, recipe: Recipe) -> BackgroundInfo:
    """Check a background, and leave out the stretches in which the band is silent."""
    rate, samples = recipe.sample_rate, info.stretches[-1][1]
    step = to_sample(SILENCE_S, rate)
    windows = as_spans(
        [(at, min(at + step, b)) for a, b in info.stretches for at in range(a, b, step)]
    )
    in_band, whole = LevelMeter(recipe.level_filter, samples, windows), LevelMeter(spans=windows)
    track = layer_track(Layer(info.source, info.sha256, 0, None), rate)
    for block in starmap(track, block_spans(samples)):
        in_band.add(block)
        whole.add(block)
    if fault := band_power_fault(band_hz, in_band.power, whole.power, least_db=_BACKGROUND_DB):
        raise BadAudio(info.source, fault)
    lengths = windows[:, 1] - windows[:, 0]
    sounds = in_band.energies >= whole.power * power_of(_STRETCH_DB) * lengths
    if sounds[lengths == step].all():
        return info
    pieces = merge_spans(windows[sounds]).tolist()
    if not (kept := tuple((a, b) for a, b in pieces if b - a >= SHORTEST_PIECE_S * rate)):
        raise BadAudio(
            info.source,
            f"mostly silent from {band_name(band_hz)}: it never sounds there for "
            f"{SHORTEST_PIECE_S:g} s on end. Widen band_hz, or leave this sound out.",
        )
    return info._replace(narrowed=kept)


def room_in_band(room: InspectedRoom, band_hz: Band, recipe: Recipe) -> InspectedRoom:
    """Refuse a room that removes the band, as one that was measured at a low rate does."""
    rate = recipe.sample_rate
    response = load_response(room.source, room.sha256, rate)
    filtered = response.then(band_pass(band_hz, rate))
    in_band, whole = (float(measure([own.taps]).energies[0]) for own in (filtered, response))
    if_flat_db = ratio_db(band_hz[1] - band_hz[0], rate / 2)
    if fault := band_power_fault(band_hz, in_band, whole, least_db=if_flat_db + _ROOM_DB):
        raise BadAudio(room.source, fault)
    return room
