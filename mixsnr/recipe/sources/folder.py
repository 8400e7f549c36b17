"""List the clips in a folder: by subfolder, by pattern, as one class, or by label files."""

import os
from pathlib import Path
from typing import Any

from mixsnr.audio.api import is_audio, say_what_is_unused
from mixsnr.errors import InputError, listing, warn
from mixsnr.labels.api import clean, fold, has_labels, merge_events, read_annotated, respell, unify
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.pattern import compile_pattern, path_fields
from mixsnr.recipe.sources.grouping import BY_PATTERN
from mixsnr.recipe.sources.transcripts import are_transcripts, text_files
from mixsnr.recipe.split_names import split_name
from mixsnr.synthesis.api import Entry, Kind, Source, slice_name, source_files

Matches = dict[str, dict[str, str]]
"""The files that are taken, and what the pattern reads from each one's path."""


def read_folder(
    folder: Path, kind: Kind, library: Entry, recipe: Recipe, *, named: list[str]
) -> list[Source]:
    """`named` are the labels that the recipe asks for."""
    files = source_files(folder)
    clips = [name for name in files if is_audio(name)]
    if not clips:
        return []
    if undecodable := [ascii(name) for name in clips if not name.isprintable() and _is_raw(name)]:
        raise InputError(
            f"{folder}: file names are not Unicode: {listing(undecodable)}. Rename them."
        )
    matches = matching(clips, library.pattern, where=folder)
    unused = set(files) - set(matches)
    by_path = library.pattern and "label" in compile_pattern(library.pattern).groupindex
    if kind == "events" and not by_path:
        kept = _without_labels_of(set(clips) - set(matches), files)
        if has_labels(folder, kept) or (library.label and _has_some_labels(folder, kept)):
            texts = text_files(kept)
            if not (library.label and are_transcripts(folder, texts, [library.label, *named])):
                say_what_is_unused(folder, set(files) - set(kept))
                return _annotated(folder, kept, matches, library.label, recipe)
            warn(
                f"{os.path.normpath(folder)}: the clips are taken whole. The text files beside "
                f"them ({listing(texts, most=2)}) do not mark {library.label!r}, so they count as "
                "transcripts. To cut out the stretches that they mark, remove the key label."
            )
            unused -= set(texts)
    say_what_is_unused(folder, unused)
    label = None if by_path else _one_label(folder, list(matches), kind, library, recipe)
    loose = [name for name in matches if "/" not in name]
    if kind == "events" and loose and not (label or by_path):
        raise InputError(
            f"{folder}: {listing(loose)} lie outside any <label>/ folder. Move each into a folder "
            'named after its label, put label files beside them, or set label = "..." under '
            "[events] if all are of one class."
        )
    base = os.path.abspath(folder)
    return [
        Source(
            kind,
            name,
            name,
            os.path.join(base, name),
            fields.get("label") or label or _folder_label(name),
            **_from_pattern(name, fields),
        )
        for name, fields in matches.items()
    ]


def matching(clips: list[str], pattern: str | None, *, where: object) -> Matches:
    found = {name: fields for name in clips if (fields := path_fields(pattern, name)) is not None}
    if clips and not found:
        raise InputError(
            f"{where}: the pattern {pattern!r} matches none of its files, such as "
            f"{listing(clips[:3])}. Write it for the whole path from this folder on."
        )
    return found


def _from_pattern(name: str, fields: dict[str, str]) -> dict[str, Any]:
    return {
        "group": fields.get("group") or clean(name),
        "grouped_by": BY_PATTERN if "group" in fields else "",
        "split": split_name(fields.get("split", "")),
    }


def _is_raw(name: str) -> bool:
    return any("\ud800" <= character <= "\udfff" for character in name)


def _without_labels_of(left_out: set[str], files: list[str]) -> list[str]:
    """The files, less some recordings and the label files that are named after them."""
    stems = {os.path.splitext(name)[0] for name in left_out}
    return [
        name
        for name in files
        if name not in left_out and (is_audio(name) or os.path.splitext(name)[0] not in stems)
    ]


def _has_some_labels(folder: Path, files: list[str]) -> bool:
    """Loose recordings are not whole clips of one class just because most lack a label file."""
    loose = [name for name in files if "/" not in name]
    recordings = {os.path.splitext(name)[0]: name for name in loose if is_audio(name)}
    beside = [n for n in loose if not is_audio(n) and os.path.splitext(n)[0] in recordings]
    if any(name.lower().endswith(".txt") and not (folder / name).stat().st_size for name in beside):
        return True
    return has_labels(folder, [*beside, *(recordings[os.path.splitext(n)[0]] for n in beside)])


def _folder_label(name: str) -> str:
    """The top folder; for a background that lies loose, its own name."""
    return clean(name.partition("/")[0] if "/" in name else os.path.splitext(name)[0])


def _one_label(
    folder: Path, clips: list[str], kind: Kind, library: Entry, recipe: Recipe
) -> str | None:
    """The label of every clip, unless the subfolders' names are the labels."""
    tops = sorted({_folder_label(name) for name in clips if "/" in name})
    if library.label is None or library.pattern or not tops:
        return library.label
    if kind == "events" and {*map(fold, tops)} & {*map(fold, [library.label, *recipe.target])}:
        if any("/" not in name for name in clips):
            raise InputError(
                f"{folder}: some clips lie loose, and others in {listing(tops, most=4)}. Are all "
                f'of them {library.label!r}? Then add pattern = "**/*". Otherwise move the loose '
                "ones into a folder named after their label."
            )
        return None
    warn(
        f"{folder}: the clips in {listing(tops, most=4)} are all labelled {library.label!r}. To "
        'confirm it, add pattern = "**/*".'
    )
    return library.label


def _annotated(
    folder: Path, files: list[str], matches: Matches, label: str | None, recipe: Recipe
) -> list[Source]:
    blank = label or (recipe.target[0] if len(recipe.target) == 1 else None)
    remedy = 'Name them with label = "..." under [events].'
    events = read_annotated(folder, files, blank_label=blank, remedy=remedy, classes=recipe.target)
    labels = [event.label for found in events.values() for event in found]
    if not labels:
        raise InputError(
            f"{folder}: its label files mark no events. Fill them in, or remove them to take the "
            "clips whole."
        )
    spelling = unify(labels, preferred=recipe.target, where=folder)
    by_fold = {fold(old): new for old, new in spelling.items()}
    warn(
        f"{os.path.normpath(folder)}: holds annotated recordings. Their labelled events are cut "
        "out and placed in new scenes, and the rest is not used. To add noise to the whole "
        "recordings, write [recordings] in place of [events] and [[scenes]]."
    )
    base = os.path.abspath(folder)
    return [
        Source(
            "events",
            slice_name(name, max(onset_s, 0), offset_s),
            name,
            os.path.join(base, name),
            label,
            onset_s=max(onset_s, 0),
            offset_s=offset_s,
            **_from_pattern(name, matches[name]),
        )
        for name, found in events.items()
        for onset_s, offset_s, label in merge_events(respell(found, by_fold), touching=False)
    ]
