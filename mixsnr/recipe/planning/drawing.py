"""Draw the values that a recipe gives as ranges for the changes to clips."""

from mixsnr.audio.api import COLOUR_BANDS_HZ
from mixsnr.recipe.clips import BackgroundVariation, EventVariation
from mixsnr.synthesis.api import UNCHANGED, Change, SeededRandom


def draw_event_change(keys: EventVariation, rng: SeededRandom) -> Change:
    return Change(
        pitch_semitones=rng.within(keys.pitch_semitones, UNCHANGED.pitch_semitones, decimals=2),
        stretch=rng.within(keys.stretch, UNCHANGED.stretch, decimals=3),
        speed=rng.within(keys.speed, UNCHANGED.speed, decimals=3),
        colour_db=_draw_colour(keys.colour_db, rng),
        gain_db=rng.within(keys.gain_db, UNCHANGED.gain_db, decimals=2),
    )


def draw_background_change(keys: BackgroundVariation, rng: SeededRandom) -> Change:
    # Resampling is twice as fast by a ratio of small numbers.
    speed = round(rng.within(keys.speed, UNCHANGED.speed, decimals=2), 3)
    return Change(speed=speed, colour_db=_draw_colour(keys.colour_db, rng))


def _draw_colour(bounds: list[float] | None, rng: SeededRandom) -> tuple[float, ...]:
    deviation_db = rng.within(bounds, 0, decimals=2)
    gains_db = tuple(rng.normal(deviation_db, decimals=1) for _ in COLOUR_BANDS_HZ)
    return gains_db if deviation_db else ()
