"""A hash of what a corpus is made of, which does not depend on the machine that renders it."""

import hashlib
import json
from typing import Any

from mixsnr.corpus.description import Description
from mixsnr.corpus.manifests import Manifests

_PLACES = ("source", "root")
_TERMS = ("license", "credit", "group_by", "split")
"""Keys of a source that change nothing, or only what the manifests show."""


def plan_fingerprint(manifests: Manifests, description: Description) -> str:
    """Results are matched to corpora by it, so for a released recipe it must never change."""
    recipe = description.recipe and {k: v for k, v in description.recipe.items() if k != "about"}
    plan = (
        description.settings,
        json.dumps(_without_paths_and_terms(recipe), sort_keys=True),
        [(row.mixture, row.split, row.samples) for row in manifests.mixtures],
        [(*event[:5], event.source) for event in manifests.events],
        [(row.scene, row.source, row.start_sample) for row in manifests.backgrounds],
        [(row.scene, row.condition, row.room) for row in manifests.conditions],
        [row.sha256 for row in manifests.sources],
        *map(tuple, manifests.unknown),
        *((row.source, row.channel) for row in manifests.sources if row.channel),
    )
    return hashlib.sha256(ascii(plan).encode()).hexdigest()


def _without_paths_and_terms(section: Any) -> Any:
    if not isinstance(section, dict):
        return section
    dropped = _PLACES + _TERMS if "source" in section else _PLACES
    return {k: _without_paths_and_terms(v) for k, v in section.items() if k not in dropped}
