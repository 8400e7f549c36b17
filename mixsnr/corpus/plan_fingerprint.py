"""A hash of what makes a corpus's audio and labels, and of nothing else.

It covers what `rebuild` reads. So it does not depend on the machine that renders the corpus, on
the names and places of the sources, or on how the recipe was worded.
"""

import hashlib
from collections.abc import Iterator
from numbers import Real
from typing import Any

from mixsnr.audio.api import FORMATS
from mixsnr.corpus.description import CorpusKind, Description
from mixsnr.corpus.manifests import Manifests


def plan_fingerprint(manifests: Manifests, description: Description) -> str:
    digest = hashlib.sha256()
    for row in (_settings(description), *_scenes(manifests)):
        # A number is the same whether it was planned as an integer or read back as a float.
        cells = [float(cell) if isinstance(cell, Real) else cell for cell in row]
        digest.update(ascii(cells).encode())
    return digest.hexdigest()


def _settings(description: Description) -> list[Any]:
    grid, recipe = description.grid, description.recipe or {}
    settings = [grid.sample_rate, grid.length_s, grid.hop_s, *sorted(description.targets)]
    settings += [FORMATS[description.audio_format].full_scale, description.gain_domain]
    settings += [description.weighting]
    if description.kind is CorpusKind.SYNTHETIC:
        fades_clips = bool(recipe.get("events", {}).get("trim_db", True))
        settings += [recipe.get("level_dbfs"), fades_clips]
    return settings


def _scenes(manifests: Manifests) -> Iterator[tuple[Any, ...]]:
    def audio_of(source: str) -> tuple[Any, ...]:
        row = manifests.source[source]
        return row.sha256, row.onset_s, row.offset_s, row.channel

    for scene, mixtures in manifests.mixtures_of.items():
        yield from sorted((row.mixture, row.split, row.samples) for row in mixtures)
        if manifests.recording_of(scene):
            level = manifests.level_of.get(scene)
            # The level was measured, and machines differ in its last digits.
            yield *audio_of(scene), level and round(level.level_dbfs, 1)
        for event in manifests.events_of[scene]:
            yield *event[1:5], *audio_of(event.source), event.source_onset_sample
            yield event.pitch_semitones, event.stretch, event.speed, event.colour_db, event.gain_db
        for layer in manifests.layers_of[scene]:
            yield *audio_of(layer.source), layer.start_sample, layer.speed, layer.colour_db
            yield layer.loop_onset_sample, layer.loop_offset_sample
        for condition in manifests.conditions_of[scene]:
            cells = condition._asdict() | {"room": condition.room and audio_of(condition.room)}
            # Blanks are left out, so that a new effect leaves all earlier corpora as they are.
            yield from ((name, cell) for name, cell in cells.items() if cell not in (None, ""))
        yield from manifests.unknown_of[scene]
