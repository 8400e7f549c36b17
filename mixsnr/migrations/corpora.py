"""Corpora, challenges and exports of older formats."""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

from mixsnr.files.paths import with_each_source

FORMER_KEYS = ("source_roots", "recipe_folder")
"""These stood in corpus.json until format 8."""

EXPORT_LIST = ".mixsnr-export"
"""An export listed its files here until format 8, without checksums."""


def upgrade_description(document: dict[str, Any]) -> dict[str, Any]:
    """Return a corpus.json in the current format.

    Three more keys may say how the other files of the corpus differ from today's.
    """
    version = document["format_version"]
    if version < 2:
        document = document | {"absent_frame_columns": ["labels"]}
    if version < 5:
        document = {"plan_fingerprint": "", "libraries": {}, "withheld": []} | document
    if version < 8:
        document = {"grouping": "", "warnings": []} | document | _recipe_and_locations(document)
    if version < 9:
        document = document | {"scaled_stems": True}
    if version < 10:
        # The names of a challenge's files came from the plan's former fingerprint.
        salt = document["plan_fingerprint"]
        document = document | {"plan_fingerprint": "", "challenge_salt": salt}
    return document


def _recipe_and_locations(document: dict[str, Any]) -> dict[str, Any]:
    """Until format 8 the paths stood in corpus.json, and no groups were found from names."""
    recipe = document["recipe"] and dict(document["recipe"])
    roots = {kind: [root] for kind, root in dict(document["source_roots"]).items()}
    if recipe and roots and not document.get("withheld"):
        by_file = with_each_source(recipe, lambda table: table | {"group_by": "file"})
        recipe = by_file | {key: recipe[key] for key in recipe.keys() & {"recordings"}}
    folder = document.get("recipe_folder") and str(document["recipe_folder"])
    locations = {"source_roots": roots, "recipe_folder": folder, "recipe": recipe}
    return {"recipe": recipe, "locations": locations}


def former_plan_fingerprint(tables: dict[str, Any], description: Any) -> str:
    """Return the hash by which results and challenge keys knew a corpus until format 10.

    It covers the text of the recipe, so it must never change.
    """

    def rows(name: str, *columns: str) -> list[tuple[Any, ...]]:
        return list(zip(*(tables[name][column].tolist() for column in columns), strict=True))

    recipe = description.recipe
    if recipe:
        unused = {"weighting": "flat", "conditions": {}, "scenes": [], "about": recipe.get("about")}
        recipe = {k: v for k, v in recipe.items() if k not in unused or unused[k] != v}
        recipe = {"format_version": 2} | recipe
    plan = (
        description.settings,
        json.dumps(_without_paths_and_terms(recipe), sort_keys=True),
        rows("mixtures", "mixture", "split", "samples"),
        rows("events", "scene", "placement", "label", "onset_sample", "offset_sample", "source"),
        rows("backgrounds", "scene", "source", "start_sample"),
        rows("conditions", "scene", "condition", "room"),
        tables["sources"]["sha256"].tolist(),
        *rows("unknown", "scene", "label", "onset_sample", "offset_sample"),
        *(row for row in rows("sources", "source", "channel") if isinstance(row[1], int)),
    )
    return hashlib.sha256(ascii(plan).encode()).hexdigest()


def _without_paths_and_terms(section: Any) -> Any:
    if not isinstance(section, dict):
        return section
    dropped = ["source", "root"]
    if "source" in section:
        dropped += ["license", "credit", "group_by", "split"]
    return {k: _without_paths_and_terms(v) for k, v in section.items() if k not in dropped}


def without_former_sentences(card: str) -> str:
    """Return a data card without the sentences in which older formats differ from today's."""
    card = re.sub(r"Splits share no (source|event source, and no stretch of a \w+)\.", "", card)
    return re.sub(r"Its plan and its sources have the fingerprint `\w+`\.\n.*\n\n", "", card)


def listed_export_files(folder: Path) -> list[str]:
    path = folder / EXPORT_LIST
    return os.fsdecode(path.read_bytes()).splitlines() if os.path.isfile(path) else []
