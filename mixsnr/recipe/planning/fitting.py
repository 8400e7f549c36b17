"""Fit the sample rate and the frames to the target, where the user has not named them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mixsnr import limits
from mixsnr.audio.api import BadAudio, RateTooLow
from mixsnr.errors import Caveat, InputError, plural, warn
from mixsnr.labels.api import fold
from mixsnr.recipe.checks import fault_at_rate
from mixsnr.recipe.file import RecipeFile
from mixsnr.recipe.model import Frames, Recipe
from mixsnr.synthesis.api import Source, inspect_event

_SAMPLED_CLIPS = 40
_FRAME_LENGTHS_S = (0.02, 0.01, 0.005, 0.002, 0.001)
_SHORT_SHARE = 0.05
"""So many of the targets may be too short for the frames, since a few labels are always slivers."""


def fitted_to_clips(file: RecipeFile, events: Sequence[Source]) -> RecipeFile:
    """Return the recipe with a rate and frames that suit a sample of its target clips."""
    recipe, named = file.recipe, file.recipe.model_fields_set
    wanted = set(map(fold, recipe.target))
    targets = [source for source in events if source.file and fold(source.label) in wanted]
    if not targets or named >= {"sample_rate", "frames"}:
        return file
    sample = targets[:: -(-len(targets) // _SAMPLED_CLIPS)]
    lengths_s, own_rates = _inspect(sample, recipe)
    if own_rates and "sample_rate" not in named:
        rate = min(max(own_rates), limits.MAX_SAMPLE_RATE)
        warn(
            f"the sample rate is {rate} Hz, since at the usual {recipe.sample_rate} Hz the target "
            "would lose most of its power."
        )
        recipe = recipe.model_copy(update={"sample_rate": rate})
        if fault := fault_at_rate(recipe):
            raise InputError(f"{file.path}: {fault} The target needs {rate} Hz.")
        lengths_s, _ = _inspect(sample, recipe)
    if "frames" not in named:
        recipe = recipe.model_copy(update={"frames": frames_for(lengths_s)})
    return replace(file, recipe=recipe)


def _inspect(sources: Sequence[Source], recipe: Recipe) -> tuple[list[float], list[int]]:
    """Return the lengths of their labelled spans, and the rates of those that need a higher one."""
    lengths_s, own_rates = [], []
    for source in sources:
        try:
            spans = inspect_event(source, recipe).clip.spans
        except RateTooLow as error:
            own_rates.append(error.own_rate)
        except BadAudio:  # planning names the bad clips, all together
            continue
        else:
            lengths_s += [(offset - onset) / recipe.sample_rate for onset, offset in spans]
    return lengths_s, own_rates


def frames_for(lengths_s: Sequence[float]) -> Frames:
    """Return the usual frames or, if targets of these lengths are too short, shorter ones."""
    usual = Frames()
    if _count_too_short(lengths_s, usual) <= _SHORT_SHARE * len(lengths_s):
        return usual
    shortest_s = np.quantile(lengths_s, _SHORT_SHARE, method="lower")
    length_s = next((s for s in _FRAME_LENGTHS_S if s <= shortest_s + 1e-6), limits.MIN_FRAME_S)
    frames = Frames(length_s=length_s, hop_s=max(length_s / 2, limits.MIN_FRAME_S))
    warn(
        f"the frames last {_ms(frames.length_s)} and begin every {_ms(frames.hop_s)}, since target "
        f"events of {_ms(shortest_s)} are too short for the usual {_ms(usual.length_s)}."
    )
    return frames


def check_frames(lengths_s: Sequence[float], frames: Frames, *, where: object, key: str) -> None:
    """Refuse frames that most targets cannot fill. `key` is how the user names the frames."""
    count = _count_too_short(lengths_s, frames)
    fault = (
        f"{count:,} of {plural(len(lengths_s), 'target event')} cannot fill more than half of a "
        f"frame of {_ms(frames.length_s)}, so no frame would be labelled with them."
    )
    if count > len(lengths_s) / 2:
        raise InputError(f"{where}: {fault} Shorten {key}, or omit it and let mixsnr choose.")
    if count > _SHORT_SHARE * len(lengths_s):
        warn(f"{fault} They count only in the figures of events.", Caveat)


def _count_too_short(lengths_s: Sequence[float], frames: Frames) -> int:
    return sum(length_s <= frames.length_s / 2 for length_s in lengths_s)


def _ms(time_s: float) -> str:
    return f"{1000 * time_s:.4g} ms"
