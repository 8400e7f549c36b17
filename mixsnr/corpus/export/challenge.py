"""A challenge: `public/` to hand out, in which the test has no labels, and the key to keep."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mixsnr.corpus.description import Description
from mixsnr.corpus.export.challenge_key import HIDDEN_SPLIT, hidden_files, write_key
from mixsnr.corpus.export.challenge_page import challenge_page
from mixsnr.corpus.export.dcase import write_events
from mixsnr.corpus.export.parts import audio_name, by_split, copy_audio, events_in
from mixsnr.corpus.manifests import Manifests, MixtureRow
from mixsnr.corpus.not_a_corpus import CHALLENGE_KEY, CHALLENGE_PUBLIC, SUBMISSION
from mixsnr.corpus.reading import CorpusData
from mixsnr.corpus.writing import card
from mixsnr.corpus.writing.licences import licence_warnings
from mixsnr.corpus.writing.metadata import fingerprinted, manifest_files
from mixsnr.errors import InputError, listing, warn
from mixsnr.output_files import Files
from mixsnr.synthesis.recipe.library import BUILTIN
from mixsnr.text.files import write_text
from mixsnr.text.table import write_table

_OPEN_SPLITS = ("train", "validation")
_FILE_TIME_S = 946_728_000
"""Noon on 1 January 2000, which every kind of archive can hold."""


def challenge_files(data: CorpusData) -> Files:
    splits = by_split(data)
    if HIDDEN_SPLIT not in splits:
        raise InputError(
            f"{data.path}: has no test split to keep back, only {listing(splits)}. Add "
            "test to the recipe's [splits]."
        )
    if others := [split for split in splits if split not in (*_OPEN_SPLITS, HIDDEN_SPLIT)]:
        warn(
            f"a challenge has a train, a validation and a test split. Left out: {listing(others)}."
        )
    for text in licence_warnings(data.manifests.sources):
        warn(text)
    hidden = hidden_files(data)
    yield CHALLENGE_KEY, partial(write_key, hidden)
    yield from (
        (f"{CHALLENGE_PUBLIC}/{name}", write) for name, write in _public_files(data, hidden)
    )


def _public_files(data: CorpusData, hidden: dict[str, MixtureRow]) -> Files:
    manifests = _open_manifests(data)
    page = challenge_page(data, manifests, list(hidden))
    yield card.FILE_NAME, partial(write_text, text=page)
    headers = ("filename", "onset", "offset", "event_label")
    rows = [(name, "", "", "") for name in hidden]
    yield SUBMISSION, partial(write_table, headers=headers, rows=rows)
    for name, row in hidden.items():
        yield f"{HIDDEN_SPLIT}/{name}", partial(_copy_without_its_time, data, row)
    if not manifests.mixtures:
        return
    splits = by_split(data)
    events = {scene: events_in(data, scene) for scene in manifests.mixtures_of}
    for split, own in splits.items():
        if split in _OPEN_SPLITS:
            yield f"{split}/labels.tsv", partial(write_events, own, events)
            yield from ((_open_path(row), partial(copy_audio, data, row)) for row in own)
    withheld = [split for split in splits if split not in _OPEN_SPLITS]
    description = _open_description(data.description, withheld)
    yield from manifest_files(manifests, fingerprinted(description, manifests))


def _copy_without_its_time(data: CorpusData, row: MixtureRow, path: Path) -> None:
    copy_audio(data, row, path)
    os.utime(path, (_FILE_TIME_S, _FILE_TIME_S))


def _open_path(row: MixtureRow) -> str:
    return f"{row.split}/{audio_name(row)}"


def _open_manifests(data: CorpusData) -> Manifests:
    scenes = {row.scene for row in data.manifests.mixtures if row.split in _OPEN_SPLITS}
    manifests = data.manifests.of_scenes(scenes)
    mixtures = [
        row._replace(path=_open_path(row), foreground="", background="")
        for row in manifests.mixtures
    ]
    return replace(manifests, mixtures=mixtures)


def _open_description(description: Description, withheld: list[str]) -> Description:
    """With the seed and the library of clips, anyone could plan the test scenes again."""
    recipe = {key: value for key, value in (description.recipe or {}).items() if key != "seed"}
    return replace(
        description,
        recipe=_without_places(recipe) or None,
        source_roots={kind: kind for kind in description.source_roots},
        recipe_folder=None,
        skipped=[],
        withheld=withheld,
    )


def _without_places(section: Any) -> Any:
    if not isinstance(section, dict):
        return section
    kept = {key: _without_places(value) for key, value in section.items()}
    if isinstance(kept.get("source"), str | list) and kept["source"] != BUILTIN:
        kept = {key: value for key, value in kept.items() if key not in ("root", "if_missing")}
        kept["source"] = "withheld"
    return kept
