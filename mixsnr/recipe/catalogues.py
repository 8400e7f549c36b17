"""Read a catalogue, which is a table with a row for each clip.

A column is understood by its header, or because the recipe's `columns` names it, and never by its
contents. Any other column might hold times, speakers or splits, so the user is asked about it.
"""

import contextlib
import json
import math
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mixsnr.audio.files import BadAudio, is_audio, say_what_is_unused
from mixsnr.audio.read import AudioFile
from mixsnr.errors import Caveat, InputError, MixsnrWarning, listing, plural, warn
from mixsnr.files.tables import NoHeader, Table, header_key, is_called, read_table
from mixsnr.labels.annotation import warn_of_blanks
from mixsnr.labels.columns import ANY_LABEL, FILE, OFFSET, ONSET
from mixsnr.labels.names import clean, fold, unify
from mixsnr.recipe.folders import match_pattern, path_fields
from mixsnr.recipe.groups import BY_COLUMN, BY_FILE, BY_PATTERN
from mixsnr.recipe.model import USUAL_SPLITS, Recipe
from mixsnr.synthesis.keys import ANY, Entry, Kind, compile_pattern, split_name
from mixsnr.synthesis.sources import Source, on_disk, slice_name, source_files

_OTHER_HEADERS: dict[str, tuple[str | re.Pattern[str], ...]] = {
    "path": FILE,
    "label": ANY_LABEL,
    "group": (),
    "split": ("subset", "set", "partition"),
    "onset_s": (ONSET,),
    "offset_s": (OFFSET,),
    "license": ("licence",),
    "credit": (),
    "origin": (),
}
"""Each role, with the headers that serve for it where no column has the role's own name.

A duration is usually the whole file's, so it has a role only where the recipe says so.
"""
_TEXTS = ("label", "split", "license", "credit", "origin")
_TIMES = ("onset_s", "offset_s", "duration_s")

# These patterns are matched against a whole `header_key`.
_AN_ID = "(id|uuid|name|no|nr|num|number|code)?"
_PERSON = re.compile(
    "(speaker|spkr?|talker|participant|patient|subject|person|volunteer|client|user|uploader"
    f"|individual){_AN_ID}|(animal|bird)id"
)
_RECORDING = re.compile(f"(recording|session|meeting|(src|source|original)file){_AN_ID}|fsid")
_ROOM = re.compile(f"room{_AN_ID}")
_DESCRIPTIVE = re.compile(
    "(speaker)?(gender|sex|age)|(note|comment|remark)s?|description|fold|date|format|channels"
    "|samplerate|index|unnamed[0-9]+"
)
_LENGTH = re.compile("(duration|length)(s|secs?|seconds|ms)?")
_LIKE_TIME = re.compile(".*(start|begin|onset|stop|offset).*|from|to|t[01]|tmin|tmax")

_SAMPLED_ROWS = 100
_PADDING_S = 0.06  # what an encoder may add to a clip
_SHORTEST_MS_SLICE_S = 0.02
_LABEL_SEPARATOR = re.compile(r"[,;|+]")
_BRACKETS = " '\"[]"


def read_catalogue(
    path: Path, root: Path, kind: Kind, entry: Entry, recipe: Recipe, *, named: list[str]
) -> list[Source]:
    """Return a catalogue's clips. `named` holds the labels that the recipe asks for."""
    from_pattern = set(compile_pattern(entry.pattern or "").groupindex)
    default_label = entry.label or ("room" if kind == "rooms" else "")
    table = _read(path, entry, supplied=from_pattern | {"label"} if default_label else from_pattern)
    table = _above_minimum(table, entry.minimum or {})
    base = os.path.abspath(root)
    names = _find_files(table, base, entry.pattern)
    files = [on_disk(base, name) for name in names]
    matches = match_pattern([*filter(is_audio, dict.fromkeys(names))], entry.pattern, where=root)
    say_what_is_unused(root, set(filter(is_audio, names)) - set(matches))

    if "onset_s" in table and "onset_s" not in entry.columns:
        _check_ravens_times(table, files)
    settled = [*(entry.ignore_columns or ()), *(entry.minimum or ())]
    unused = [h for h in table.other_headers if not any(is_called(h, name) for name in settled)]
    by_file = entry.group_by == BY_FILE
    group_header = "" if by_file else _group_header(table, unused, files, kind)
    is_grouped = by_file or group_header or "group" in table or "group" in from_pattern
    _check_unused(table, unused, entry, files, may_leak=len(recipe.splits) > 1 and not is_grouped)

    onsets_s, offsets_s = _slice_times(table, entry, files)
    cells = {role: table.text(role) if role in table else [""] * len(table) for role in _TEXTS}
    if entry.label and "label" not in from_pattern:
        warn_of_blanks(cells["label"], entry.label, where=path)
    groups = _groups(table, group_header, [matches.get(n, {}).get("group", "") for n in names])
    sources = []
    for row, name in enumerate(names):
        if is_audio(name) and name not in matches:  # A name that fits no file is reported later.
            continue
        fields = matches.get(name, {})
        label = clean(cells["label"][row]) or fields.get("label") or default_label
        if not name or not label:
            raise InputError(f"{table.at(row)}: the path or the label is blank. Fill it in.")
        onset_s, offset_s = (None if math.isnan(t) else t for t in (onsets_s[row], offsets_s[row]))
        if not 0 <= (onset_s or 0) < (1e9 if offset_s is None else offset_s) <= 1e9:
            raise InputError(
                f"{table.at(row)}: the slice runs from {onsets_s[row]:g} to {offsets_s[row]:g}. "
                "Give onset_s and then a later offset_s, in seconds."
            )
        split = cells["split"][row] or fields.get("split", "")
        source = Source(
            kind=kind,
            name=slice_name(name, onset_s, offset_s),
            path=name,
            file=files[row],
            label=label,
            group=groups[row][0] or name,
            grouped_by=groups[row][1],
            split=split and split_name(split),
            onset_s=onset_s,
            offset_s=offset_s,
            license=cells["license"][row],
            credit=cells["credit"][row],
            origin=clean(cells["origin"][row]),
        )
        sources.append(source)
    return _with_one_label(sources, recipe.target, [n for n in named if n != ANY], where=path)


def _read(path: Path, entry: Entry, *, supplied: set[str]) -> Table:
    """Read the table, and give its columns their roles.

    The recipe's other keys give the `supplied` roles, so only a role's own name can serve for them.
    """
    if is_audio(path.name):
        raise InputError(f"{path}: a source is a folder or a catalogue. Give this file's folder.")
    aliases = {
        role: (role,) if role in supplied else (role, *others)
        for role, others in _OTHER_HEADERS.items()
    } | {role: (header,) for role, header in entry.columns.items()}
    required = {"path", *({"label"} - supplied), *entry.columns}
    try:
        table = read_table(path, {k: v for k, v in aliases.items() if k in required}, aliases)
    except NoHeader as error:
        raise InputError(
            f'{error} Or name the headers in the recipe: columns = {{ path = "filename", ... }}. '
            'Without a column of labels, set label = "..." for all the clips.'
        ) from None

    named = [name for name in entry.ignore_columns or () if name != ANY]
    ignored = _find_headers(table, named, key="ignore_columns")
    claimed = _find_headers(table, [*entry.columns.values(), *(entry.minimum or ())], key="minimum")
    columns: dict[str, int] = {role: table.columns[role] for role in entry.columns}
    for role in sorted(aliases.keys() - columns.keys()):
        # One column can be both label and group, but a time or an origin has no second use.
        barred = ignored + claimed if role in (*_TIMES, "origin") else ignored
        free = [header for header in table.headers if header not in barred]
        found = [header for header in free if is_called(header, role)] or [
            header for header in free if any(is_called(header, name) for name in aliases[role])
        ]
        if len(found) > 1:
            raise InputError(
                f"{path}: which of the columns {listing(map(repr, found))} holds the {role}? Say "
                f"so in the recipe, as in columns = {{ {role} = {_toml(found[0])} }}."
            )
        if found:
            columns[role] = table.headers.index(found[0])
        elif role in required:
            header = table.headers[table.columns[role]]
            remedy = f'name another column, as in columns = {{ {role} = "..." }}'
            if role == "label":
                remedy += ', or give all the clips one label with label = "..."'
            raise InputError(
                f"{path}: the recipe's ignore_columns names {header!r}, the only column that gives "
                f"each clip's {role}. Take it off that list, or {remedy}."
            )
    return replace(table, columns=columns)


def _find_headers(table: Table, names: Collection[str], *, key: str) -> list[str]:
    """Return the table's spelling of the headers that a recipe's key names."""
    headers = {header_key(header): header for header in table.headers}
    if unknown := [repr(name) for name in names if header_key(name) not in headers]:
        raise InputError(
            f"{table.where}: the recipe's {key} names {listing(unknown)}, but the columns are "
            f"{listing(filter(None, table.headers), most=30)}. Correct it."
        )
    return [headers[header_key(name)] for name in names]


def _check_unused(
    table: Table, unused: list[str], entry: Entry, files: list[str], *, may_leak: bool
) -> None:
    """Ask about the columns that have no role, unless their headers show that they are harmless.

    A recipe with `columns` was written for this table, so it gets only a warning, unless the
    table looks as if it had slices or splits that would be missed.
    """
    times = [role for role in _TIMES if role in table]
    harmless = [_PERSON, _RECORDING, _ROOM, _DESCRIPTIVE]
    if len(times) != 1:  # Beside a single time, a length might give the slice's other end.
        harmless.append(_LENGTH)

    def splits_in(header: str) -> set[str]:
        cells = () if "split" in table else set(table.text(header))
        return set(USUAL_SPLITS).intersection(map(split_name, cells))

    def may_matter(header: str) -> bool:
        if any(is_called(header, name) for name in harmless):
            return len(splits_in(header)) > 1  # Some data sets call their splits folds.
        return any(table.text(header))

    unknown = [] if ANY in (entry.ignore_columns or ()) else list(filter(may_matter, unused))
    if len(times) == 1 and not _is_stated(table, times[0], entry):
        unknown.insert(0, _header(table, times[0]))
    if not unknown:
        return
    message = (
        f"{table.where}: a column of unknown meaning is not used: {listing(map(repr, unknown))}. "
        "If one gives each clip's label, group, split, onset_s, offset_s or duration_s, say so in "
        f"the recipe, as in columns = {{ group = {_toml(unknown[0])} }}. To keep only the rows "
        'with a high score, set minimum. List the rest in ignore_columns, where "*" stands for all.'
    )
    misses_slices = len(times) < 2 and (
        times or len(set(files)) < len(files) or any(is_called(h, _LIKE_TIME) for h in unknown)
    )
    if misses_slices or any(map(splits_in, unknown)) or not entry.columns:
        raise InputError(message)
    warn(message, Caveat if may_leak else MixsnrWarning)


def _above_minimum(table: Table, minimum: dict[str, float]) -> Table:
    """Keep the rows that reach every minimum. A blank cell does not."""
    keep = np.ones(len(table), dtype=bool)
    headers = _find_headers(table, minimum, key="minimum")
    for header, least in zip(headers, minimum.values(), strict=True):
        keep &= table.numbers(header, blank_ok=True) >= least
        if len(table) and not keep.any():
            raise InputError(f"{table.where}: no row has {header} of {least:g} or more. Lower it.")
    rows = np.flatnonzero(keep).tolist()
    return replace(table, rows=[table.rows[r] for r in rows], lines=[table.lines[r] for r in rows])


def _find_files(table: Table, root: str, pattern: str | None) -> list[str]:
    """Return each row's path from the root. A row may leave out the extension or the subfolders.

    A name that fits no file stays as it is, to be reported as missing.
    """
    written = (clean(name).replace("\\", "/") for name in table.text("path"))
    names = [name and os.path.normpath(name).replace(os.sep, "/") for name in written]
    absent = [name for name in dict.fromkeys(names) if not os.path.isfile(on_disk(root, name))]
    if not absent:
        return names
    by_tail = defaultdict(list)
    for path in map(clean, filter(is_audio, source_files(Path(root)))):
        parts = path.split("/")
        for depth in range(len(parts)):
            tail = "/".join(parts[depth:])
            by_tail[tail].append((depth, path))
            by_tail[os.path.splitext(tail)[0]].append((depth, path))
    # Where some rows lead straight to their files, a namesake further down is another file.
    straight = len(absent) < len(set(names)) or any(
        depth == 0 for name in absent for depth, _ in by_tail[name]
    )
    found = {}
    for name in absent:
        fitting = [path for depth, path in by_tail[name] if depth == 0 or not straight]
        fitting = [p for p in fitting if path_fields(pattern, p) is not None] or fitting[:1]
        if len(fitting) > 1:
            raise InputError(
                f"{table.where}: {name!r} could be any of {listing(fitting, most=4)}. Give its "
                'whole path, or choose with root or with a pattern such as "**/*.wav".'
            )
        found[name] = fitting[0] if fitting else name
    return [found.get(name, name) for name in names]


def _group_header(table: Table, unused: list[str], files: list[str], kind: Kind) -> str:
    """Return the header of a column that names a person or else a recording, or a blank.

    Among several, the one with the fewest names keeps the most clips together.
    """
    for pattern in (_ROOM if kind == "rooms" else _PERSON, _RECORDING):
        counts = {h: len(set(table.text(h)) - {""}) for h in unused if is_called(h, pattern)}
        # An identifier of each file's own would hide what its folder and its name say.
        most = len(set(files)) - 1 if pattern is _RECORDING else len(files)
        if found := [header for header, count in counts.items() if 0 < count <= most]:
            return min(found, key=counts.__getitem__)
    return ""


def _groups(table: Table, header: str, from_pattern: list[str]) -> list[tuple[str, str]]:
    """Return each row's group and what gave it, or two blanks."""

    def column(header: str, rule: str) -> list[tuple[str, str]]:
        cells = list(map(clean, table.text(header)))
        spelling = unify(set(cells), where=f"{table.where}, groups")
        return [(spelling[cell], rule) for cell in cells]

    choices = [column("group", BY_COLUMN)] if "group" in table else []
    choices.append([(group, BY_PATTERN) for group in from_pattern])
    choices += [column(header, f"the column {header!r}")] if header else []
    return [next((c for c in row if c[0]), ("", "")) for row in zip(*choices, strict=True)]


def _slice_times(table: Table, entry: Entry, files: list[str]) -> tuple[list[float], list[float]]:
    """Return each row's onset and offset, with NaN where the file is not cut."""
    blank = np.full(len(table), np.nan)
    onsets, offsets, durations = (table.times_s(r) if r in table else blank for r in _TIMES)
    headers = [_header(table, role) for role in _TIMES if role in table]
    if "duration_s" in table:
        if "offset_s" in table:
            raise InputError(
                f"{table.where}: both {headers[-2]!r} and {headers[-1]!r} would end each slice. "
                "If the first is its start, name it as onset_s in columns. Otherwise name only "
                "one, and add the other to ignore_columns."
            )
        offsets = np.round(np.nan_to_num(onsets) + durations, 9)
    spans_s = offsets - np.nan_to_num(onsets)
    is_in_ms = any(header_key(h).endswith(("ms", "msec", "milliseconds")) for h in headers)
    if is_in_ms and 0 < np.nanmax(spans_s, initial=0) < _SHORTEST_MS_SLICE_S:
        raise InputError(
            f"{table.where}: {listing(map(repr, headers))} are milliseconds, but every slice would "
            "be under 20 ms. Write the times in seconds, under the headers onset_s and offset_s."
        )
    if headers and not any(_is_stated(table, role, entry) for role in _TIMES if role in table):
        _check_files_are_uncut(table, headers, [*zip(files, onsets, spans_s, strict=True)])
    return onsets.tolist(), offsets.tolist()


def _check_ravens_times(table: Table, files: list[str]) -> None:
    """Refuse Raven's table of several files, whose times do not count from each file's start."""
    keys = set(map(header_key, table.headers))
    runs_on = keys & {"beginfile", "beginpath"} and ("fileoffsets" in keys or len(set(files)) > 1)
    if runs_on and is_called(_header(table, "onset_s"), "Begin Time (s)"):
        raise InputError(
            f"{table.where}: Raven's Begin Time may run on through several sound files. Put this "
            "table in the recordings' folder, and give that folder as the source."
        )


def _check_files_are_uncut(
    table: Table, headers: list[str], slices: list[tuple[str, float, float]]
) -> None:
    """Refuse times such as `start` and `end` if they may only say where a file was cut from."""
    late = sorted(own for own in slices if own[1] > 0.01 and own[2] > 0)
    for file, onset_s, span_s in late[:: len(late) // _SAMPLED_ROWS + 1]:
        with contextlib.suppress(BadAudio), AudioFile(file) as audio:  # It is reported later.
            length_s = audio.length_hint() / audio.sample_rate
            if abs(length_s - span_s) <= min(_PADDING_S, onset_s / 2):
                start, end = map(_toml, headers)
                raise InputError(
                    f"{table.where}: {file} lasts just the time from {start} to {end}, so it may "
                    f"be cut already. To use the files whole, add ignore_columns = [{start}, {end}]"
                    f". To cut them, add columns = {{ onset_s = {start}, offset_s = {end} }}."
                )


def _header(table: Table, role: str) -> str:
    return table.headers[table.columns[role]]


def _is_stated(table: Table, role: str, entry: Entry) -> bool:
    """Return whether a column's role is beyond doubt: the recipe or its own name gives it."""
    return role in entry.columns or is_called(_header(table, role), role)


def _toml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _with_one_label(
    sources: list[Source], targets: list[str], named: list[str], *, where: object
) -> list[Source]:
    """Choose a clip's label where its cell lists several, such as "Cough,Respiratory_sounds".

    An event is a target if its cell lists one, and otherwise takes the first label that the recipe
    names. A background that lists a target is left out. A cell that lists nothing named stays
    whole, since a comma may be part of one label's name.
    """
    listed = {
        cell: (_labels_in(cell, targets), _labels_in(cell, named))
        for cell in {source.label for source in sources}
        if (cell[0] == "[" or _LABEL_SEPARATOR.search(cell)) and fold(cell) not in map(fold, named)
    }
    kept, with_target, mixed = [], [], []
    for source in sources:
        own_targets, own = listed.get(source.label, ([], []))
        if own_targets and source.kind != "events":
            if own or not named:
                with_target.append(source.name)
            continue
        if len(own_targets) > 1:
            mixed.append(source.name)
        kept.append(
            source._replace(label=(own_targets or own)[0]) if own_targets or own else source
        )
    if with_target:
        warn(
            f"{where}: left out {plural(len(with_target), 'background')} with a target among the "
            f"labels: {listing(with_target, most=4)}."
        )
    if mixed:
        warn(
            f"{where}: several targets are listed for {plural(len(mixed), 'clip')}, and only the "
            f"first of each is its label: {listing(mixed, most=4)}."
        )
    return kept


def _labels_in(cell: str, labels: Iterable[str]) -> list[str]:
    """Return those of the labels that a cell lists, in the cell's order."""

    def items(text: str) -> str:
        return f",{','.join(fold(i.strip(_BRACKETS)) for i in _LABEL_SEPARATOR.split(text))},"

    places = {label: items(cell).find(items(label)) for label in labels}
    return sorted((label for label in places if places[label] >= 0), key=places.__getitem__)
