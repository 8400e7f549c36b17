"""A challenge: `public/` to hand out, in which the test has no labels, and the key to keep."""

import os
import secrets
from dataclasses import replace
from functools import partial
from itertools import count, filterfalse, pairwise
from pathlib import Path

from mixsnr.corpus.description import FRAMES_FILE, Description
from mixsnr.corpus.export.anonymous import anonymous_description, anonymous_manifests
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
from mixsnr.corpus.writing.own_files import edited_card
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.files.api import Files, write_table, write_text

_OPEN_SPLITS = ("train", "validation")
_FILE_TIME_S = 946_728_000
"""Noon on 1 January 2000, which every kind of archive can hold."""
_SEED_DIGITS = 15
_LEAST_STEPS_BETWEEN_DIGITS = 5


def challenge_files(data: CorpusData) -> Files:
    splits = by_split(data)
    if HIDDEN_SPLIT not in splits:
        raise InputError(
            f"{data.path}: has no test split to keep back, only {listing(splits)}. Add "
            "test to the recipe's [splits]."
        )
    _check_seed(data)
    if others := [split for split in splits if split not in (*_OPEN_SPLITS, HIDDEN_SPLIT)]:
        warn(
            f"a challenge has a train, a validation and a test split. Left out: {listing(others)}."
        )
    for text in licence_warnings(data.manifests.sources):
        warn(text)
    hidden = hidden_files(data)
    _warn_of_gaps(data, list(splits), len(hidden))
    yield CHALLENGE_KEY, partial(write_key, hidden)
    yield from (
        (f"{CHALLENGE_PUBLIC}/{name}", write) for name, write in _public_files(data, hidden)
    )


def _check_seed(data: CorpusData) -> None:
    """Whoever has the clips can try seeds until the training scenes come out, and has the test."""
    seed = (data.description.recipe or {}).get("seed")
    if seed is None or not _can_be_guessed(seed):
        return
    candidates = (10**18 + secrets.randbelow(8 * 10**18) for _ in count())
    unguessable = next(filterfalse(_can_be_guessed, candidates))
    raise InputError(
        f"{data.path}: its seed, {seed}, could be guessed, and anyone with the clips could then "
        "build the test with its labels. Build it again with this random seed, and keep that "
        f"secret: put seed = {unguessable} at the top of the recipe, or add --seed {unguessable}."
    )


def _can_be_guessed(seed: int) -> bool:
    """Return whether it is short like a date, or regular like 111... or 123..."""
    digits = list(map(int, str(abs(seed))))
    steps = {(second - first) % 10 for first, second in pairwise(digits)}
    return len(digits) < _SEED_DIGITS or len(steps) < _LEAST_STEPS_BETWEEN_DIGITS


def _warn_of_gaps(data: CorpusData, splits: list[str], scenes: int) -> None:
    if scenes < (versions := len(next(iter(data.manifests.mixtures_of.values())))):
        warn(
            f"each test scene is handed out once, so {plural(scenes, 'scene')} cannot cover all "
            f"{versions} rows of the table by SNR. Raise the scenes' count."
        )
    if "train" in splits and "validation" not in splits:
        warn(
            "the recipe has no validation split, so teams have no held-out audio on which to "
            "score their detectors. Add one under [splits], and build again."
        )
    if (edited := edited_card(data)) is not None:
        warn(
            f"your edits to {edited} were not copied to the page for teams, because that file "
            "also holds the secret seed. Copy what teams must know into "
            f"{CHALLENGE_PUBLIC}/{card.CARD}."
        )


def _public_files(data: CorpusData, hidden: dict[str, MixtureRow]) -> Files:
    splits = by_split(data)
    scenes = {row.scene for row in data.manifests.mixtures if row.split in _OPEN_SPLITS}
    own = data.manifests.of_scenes(scenes)
    manifests = _in_split_folders(anonymous_manifests(own))
    withheld = [split for split in splits if split not in _OPEN_SPLITS]
    public = CorpusData(data.path, _open_description(data.description, withheld), manifests)
    page = challenge_page(public, list(hidden), data.manifests.sources)
    yield card.CARD, partial(write_text, text=page)
    headers = ("filename", "onset", "offset", "event_label")
    rows = [(name, "", "", "") for name in hidden]
    yield SUBMISSION, partial(write_table, headers=headers, rows=rows)
    for name, row in hidden.items():
        yield f"{HIDDEN_SPLIT}/{name}", partial(_copy_without_its_time, data, row)
    yield f"{HIDDEN_SPLIT}/{FRAMES_FILE}", data.description.write_frames
    if not manifests.mixtures:
        return
    events = {scene: events_in(public, scene) for scene in manifests.mixtures_of}
    for split, mixtures in by_split(public).items():
        yield f"{split}/labels.tsv", partial(write_events, mixtures, events)
    for row, original in zip(manifests.mixtures, own.mixtures, strict=True):
        yield row.path, partial(copy_audio, data, original)
    yield from manifest_files(manifests, fingerprinted(public.description, manifests))


def _copy_without_its_time(data: CorpusData, row: MixtureRow, path: Path) -> None:
    copy_audio(data, row, path)
    os.utime(path, (_FILE_TIME_S, _FILE_TIME_S))


def _in_split_folders(manifests: Manifests) -> Manifests:
    mixtures = [
        row._replace(path=f"{row.split}/{audio_name(row)}", foreground="", background="")
        for row in manifests.mixtures
    ]
    return replace(manifests, mixtures=mixtures)


def _open_description(description: Description, withheld: list[str]) -> Description:
    """With the seed and the library of clips, anyone could plan the test scenes again."""
    recipe = {key: value for key, value in (description.recipe or {}).items() if key != "seed"}
    public = replace(description, recipe=recipe or None, withheld=withheld, challenge_salt="")
    return anonymous_description(public)
