"""Find the frequencies at which a background leaves the target bare.

A band lets a corpus have a higher sample rate than its backgrounds fill: many a compressed file
holds nothing above 11 kHz. The target then stands out up there at every SNR.
"""

import math
from itertools import islice

import numpy as np

from mixsnr.audio.frames import BLOCK, as_spans, merge_spans, overlap
from mixsnr.audio.levels import power_of, windows_of
from mixsnr.errors import Caveat, listing, warn
from mixsnr.recipe.plan import Plan
from mixsnr.synthesis.effects import Chain
from mixsnr.synthesis.plan import ScenePlan
from mixsnr.synthesis.render import SceneAudio, sample_gain
from mixsnr.synthesis.tracks import DryTracks

_MOST_BACKGROUNDS = 24
_LONGEST_SCENE_S = 600
"""Longer scenes are not tried, since a scene's levels are measured over all of it."""
_COMPARED_S = 30
_WINDOW, _STRIPS = 512, 32
"""The spectrum of each window is divided into so many strips of equal width."""
_FAINTEST_DB = -50
"""A strip counts only if it holds this share of the target's power."""
_BARE_DB, _CLEAR_DB = 30, 10
"""In the noisiest mixture, a bare strip's SNR is so far above the mixture's, and at least this."""


def warn_of_bare_frequencies(plan: Plan) -> None:
    """Try one scene under each kind of background, in a recipe that has a band."""
    recipe = plan.recipe
    if recipe.band_hz is None or min(recipe.snr_db) == math.inf:
        return
    tried: dict[str, tuple[ScenePlan, Chain]] = {}
    for scene in plan.scenes:
        has_target = any(event.label in plan.targets for event in scene.foreground.labels())
        if has_target and scene.samples <= _LONGEST_SCENE_S * recipe.sample_rate:
            for chain in scene.chains:
                labels = (layer.source.label for layer in scene.layers_under(chain.condition))
                tried.setdefault(" + ".join(map(repr, sorted(labels))), (scene, chain))
    bare_hz = {
        name: hz
        for name, (scene, chain) in islice(tried.items(), _MOST_BACKGROUNDS)
        if (hz := _lowest_bare_hz(plan, scene, chain)) is not None
    }
    if bare_hz:
        named = (f"{name} near {hz / 1000:.2g} kHz" for name, hz in sorted(bare_hz.items()))
        warn(
            "some backgrounds leave the target uncovered at certain frequencies "
            f"({listing(named, most=4)}), so a detector that listens there could find it even at "
            "the lowest SNR. Use backgrounds that fill those frequencies.",
            Caveat,
        )


def _lowest_bare_hz(plan: Plan, scene: ScenePlan, chain: Chain) -> float | None:
    recipe, lowest_db = plan.recipe, min(plan.recipe.snr_db)
    blocks = SceneAudio(DryTracks(scene, recipe), chain).unscaled_tracks()()
    first = islice(blocks, math.ceil(_COMPARED_S * recipe.sample_rate / BLOCK))
    foreground, background = (_strips(np.concatenate(own)) for own in zip(*first, strict=True))
    starts = np.arange(len(foreground)) * _WINDOW
    labels = scene.foreground.labels()
    in_target, in_any = (
        overlap(merge_spans(as_spans([event[:2] for event in events])), starts, starts + _WINDOW)
        > 0
        for events in ([event for event in labels if event.label in plan.targets], labels)
    )
    if not in_target.any():
        return None
    # A whole recording's own noise covers the target too.
    own_noise = foreground[~in_any].sum(axis=0) / max((~in_any).sum(), 1)
    target = foreground[in_target].mean(axis=0) - own_noise
    noise = background.mean(axis=0) * sample_gain(lowest_db, recipe.gain_domain) ** 2 + own_noise
    is_bare = target > noise * power_of(max(lowest_db + _BARE_DB, _CLEAR_DB))
    (bare,) = np.nonzero(is_bare & (target > target.clip(min=0).sum() * power_of(_FAINTEST_DB)))
    return (bare[0] + 0.5) * recipe.sample_rate / 2 / _STRIPS if len(bare) else None


def _strips(audio: np.ndarray) -> np.ndarray:
    """Return the power of each window in each strip. The taper keeps rumble out of the treble."""
    spectra = np.fft.rfft(windows_of(audio, _WINDOW)[:-1] * np.kaiser(_WINDOW, 14))[:, 1:]
    return (
        (np.abs(spectra) ** 2).reshape(len(spectra), _STRIPS, _WINDOW // 2 // _STRIPS).sum(axis=2)
    )
