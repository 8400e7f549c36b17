"""Read a CSV catalogue of clips."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from mixsnr.audio.api import is_audio, say_what_is_unused
from mixsnr.errors import InputError, listing
from mixsnr.files.api import NoHeader, Table, find_table, header_key, read_table, read_text
from mixsnr.labels import api as vocabulary
from mixsnr.labels.api import clean, seconds_in, unify, warn_of_blanks
from mixsnr.recipe.pattern import compile_pattern
from mixsnr.recipe.sources.catalogue_columns import (
    ClipLengths,
    are_slices,
    check_raven_times,
    find_headers,
    group_column,
    other_times,
    split_column,
    warn_of_other_classes,
    warn_of_unused,
)
from mixsnr.recipe.sources.catalogue_paths import find_files
from mixsnr.recipe.sources.folder import matching
from mixsnr.recipe.sources.grouping import BY_COLUMN, BY_FILE, BY_PATTERN
from mixsnr.recipe.split_names import split_name
from mixsnr.synthesis.api import Column, Entry, Kind, Source, on_disk, slice_name

_ALSO_CALLED = {"path": vocabulary.FILE, "label": vocabulary.ANY_LABEL}
_BY_HEADER = [name for name in get_args(Column) if name != "duration_s"]
"""A duration is usually the whole file's, so it marks a slice only where the recipe says so."""

_SHORTEST_MS_SLICE_S = 0.02


def read_catalogue(
    path: Path, root: Path, kind: Kind, library: Entry, *, splits: int
) -> Iterator[Source]:
    from_paths = set(compile_pattern(library.pattern or "").groupindex)
    default_label = library.label or ("room" if kind == "rooms" else "")
    table = _read(path, kind, library, needs_label=not (default_label or "label" in from_paths))
    table = _above_minimum(table, library.minimum or {})
    base = os.path.abspath(root)
    written = [_normal(name) for name in table.text("path")]
    names = find_files(written, base, library.pattern, where=path)
    files = [on_disk(base, name) for name in names]
    matches = matching([*filter(is_audio, dict.fromkeys(names))], library.pattern, where=root)
    say_what_is_unused(root, set(filter(is_audio, names)) - set(matches))

    settled = find_headers(table, library.ignore_columns or [], key="ignore_columns")
    settled += find_headers(table, list(library.minimum or ()), key="minimum")
    unused = [header for header in table.other_headers if header not in settled]
    lengths = ClipLengths(files)
    found = other_times(table, unused, lengths)
    table = replace(table, columns=table.columns | found)
    unused = [header for header in unused if header in table.other_headers]
    times = _times(table, library, lengths)
    if "onset_s" not in library.columns:
        check_raven_times(table, files)
    own_label = None if "label" in from_paths else library.label
    warn_of_other_classes(table, unused, label=own_label)
    if (
        "split" not in table
        and "split" not in from_paths
        and (header := split_column(table, unused))
    ):
        table = replace(table, columns=table.columns | {"split": table.headers.index(header)})
    named_by = ""
    if library.group_by != BY_FILE:
        named_by = group_column(table, unused, files, of_rooms=kind == "rooms")
    unused = [header for header in unused if header in table.other_headers and header != named_by]
    present = {*from_paths, "origin"}  # "original" and "region" are no misspelt origins
    present |= {"group"} if named_by or library.group_by == BY_FILE else set()
    absent = [name for name in _BY_HEADER if name not in table and name not in present]
    warn_of_unused(table, unused, absent=absent, files=files, splits=splits)

    roles = ("label", "split", "license", "credit", "origin")
    texts = [table.text(name) if name in table else [""] * len(table) for name in roles]
    if own_label:
        warn_of_blanks(texts[0], own_label, where=path)
    groups = _groups(table, named_by, [matches.get(name, {}).get("group", "") for name in names])
    for row, (name, file, onset, offset, label, split, licence, credit, origin) in enumerate(
        zip(names, files, *times, *texts, strict=True)
    ):
        if is_audio(name) and name not in matches:  # a name that fits no file is reported later
            continue
        fields = matches.get(name, {})
        label = clean(label) or fields.get("label") or default_label
        if not name or not label:
            raise InputError(f"{table.at(row)}: the path or the label is blank. Fill it in.")
        onset_s, offset_s = (None if math.isnan(time) else time for time in (onset, offset))
        if not 0 <= (onset_s or 0) < (1e9 if offset_s is None else offset_s) <= 1e9:
            raise InputError(
                f"{table.at(row)}: the slice runs from {onset:g} to {offset:g}. "
                "Give onset_s and then a later offset_s, in seconds."
            )
        split = split or fields.get("split", "")
        yield Source(
            kind=kind,
            name=slice_name(name, onset_s, offset_s),
            path=name,
            file=file,
            label=label,
            group=groups[row][0] or name,
            grouped_by=groups[row][1],
            split=split and split_name(split),
            onset_s=onset_s,
            offset_s=offset_s,
            license=licence,
            credit=credit,
            origin=clean(origin),
        )


def _groups(table: Table, named_by: str, from_pattern: list[str]) -> list[tuple[str, str]]:
    """Return each row's group and what gave it, or two blanks."""

    def column(header: str, rule: str) -> list[tuple[str, str]]:
        cells = list(map(clean, table.text(header)))
        spelling = unify(set(cells), where=f"{table.where}, groups")
        return [(spelling[cell], rule) for cell in cells]

    choices = [column("group", BY_COLUMN)] if "group" in table else []
    choices.append([(group, BY_PATTERN) for group in from_pattern])
    choices += [column(named_by, f"the column {named_by!r}")] if named_by else []
    return [next((c for c in row if c[0]), ("", "")) for row in zip(*choices, strict=True)]


def _read(path: Path, kind: Kind, library: Entry, *, needs_label: bool) -> Table:
    if is_audio(path.name):
        raise InputError(
            f"{path}: a source is a folder or a CSV catalogue. Give this file's folder."
        )
    ignored = set(map(header_key, library.ignore_columns or ()))
    if "origin" in map(header_key, [*library.columns.values(), *(library.minimum or ())]):
        ignored.add("origin")  # the recipe has another use for that column
    aliases = {name: vocabulary.FIRST_CHOICES.get(name, (name,)) for name in _BY_HEADER}
    required = {name: aliases[name] for name in (["path", "label"] if needs_label else ["path"])}
    required |= {name: (header,) for name, header in library.columns.items()}
    optional = {
        name: [header for header in headers if header_key(header) not in ignored]
        for name, headers in aliases.items()
        if name not in required
    }
    try:
        return read_table(path, required, optional)
    except NoHeader as error:
        no_header = error
    # Failing its own name, a required column may go by any name that it has in label files.
    others = {
        name: [header for header in _ALSO_CALLED[name] if header not in ignored]
        for name in required.keys() - library.columns.keys()
    }
    wider = {name: [*own, *others.get(name, ())] for name, own in required.items()}
    table = find_table(read_text(path), wider, optional, where=path)
    if table is None:
        one_class = ' If all clips are of one class, set label = "...".' if needs_label else ""
        raise InputError(
            f"{no_header} Or map the headers under [{kind}]: "
            f'columns = {{ path = "filename", ... }}.{one_class}'
        )
    for name in sorted(others):
        taken = table.headers[table.columns[name]]
        rivals = [header for header in table.other_headers if header_key(header) in others[name]]
        if rivals and header_key(taken) != name:
            raise InputError(
                f"{path}: which of the columns {listing(map(repr, [taken, *rivals]))} holds the "
                f'{name}? Say so under [{kind}], as in columns = {{ {name} = "{taken}" }}.'
            )
    return table


def _normal(name: str) -> str:
    return name and os.path.normpath(clean(name).replace("\\", "/")).replace(os.sep, "/")


def _above_minimum(table: Table, minimum: dict[str, float]) -> Table:
    """The rows that reach every minimum. A blank cell does not."""
    keep = np.ones(len(table), dtype=bool)
    headers = find_headers(table, list(minimum), key="minimum")
    for header, least in zip(headers, minimum.values(), strict=True):
        keep &= table.numbers(header, blank_ok=True) >= least
        if len(table) and not keep.any():
            raise InputError(f"{table.where}: no row has {header} of {least:g} or more. Lower it.")
    rows = np.flatnonzero(keep).tolist()
    return replace(table, rows=[table.rows[r] for r in rows], lines=[table.lines[r] for r in rows])


def _times(table: Table, library: Entry, lengths: ClipLengths) -> list[list[float]]:
    """Each row's onset and offset, with NaN where the file is not cut."""
    roles, blank = ("onset_s", "offset_s", "duration_s"), np.full(len(table), np.nan)
    onsets, offsets, durations = (seconds_in(table, r) if r in table else blank for r in roles)
    spans_s = offsets - np.nan_to_num(onsets)
    spans_s = spans_s[~np.isnan(spans_s)]
    if len(spans_s) and spans_s.max() < _SHORTEST_MS_SLICE_S:
        # Under a header such as start_ms, the times have been converted to seconds already.
        onsets, offsets = (table.times_s(r) if r in table else blank for r in roles[:2])
    if "duration_s" in library.columns:
        if "offset_s" in library.columns:
            raise InputError(f"{table.where}: columns names offset_s and duration_s. Name one.")
        offsets = np.round(np.nan_to_num(onsets) + durations, 9)
    is_stated = any(
        role in library.columns or header_key(role) in map(header_key, table.headers)
        for role in roles[:2]
    )
    if not (is_stated or "duration_s" in table or are_slices(table, onsets, offsets, lengths)):
        onsets = offsets = blank
    return [onsets.tolist(), offsets.tolist()]
