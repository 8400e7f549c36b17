"""Look at the columns of a catalogue that could change a corpus if they were misunderstood."""

import json
import re
from collections import defaultdict
from functools import cache, partial
from itertools import permutations

import numpy as np

from mixsnr.audio.api import AudioFile, BadAudio
from mixsnr.errors import Caveat, InputError, MixsnrWarning, listing, warn
from mixsnr.files.api import LIKE_CLOCK, Table, header_key
from mixsnr.labels import api as names
from mixsnr.recipe.split_names import USUAL_SPLITS, split_name

_SAMPLED_ROWS = 100
_PADDING_S = 0.06  # what an encoder may add to a clip
_OTHER_SPLITS = ("dev", "devel", "development", "eval", "evaluation")
_AN_ID = "(id|uuid|name|no|nr|num|number|code)?"
_PERSON = re.compile(
    "(speaker|spkr?|talker|participant|patient|subject|person|volunteer|client|user|uploader"
    f"|individual){_AN_ID}|(animal|bird)id"
)
_RECORDING = re.compile(f"(recording|session|meeting|(src|source|original)file){_AN_ID}|fsid")
_ROOM = re.compile(f"room{_AN_ID}")
_NAMES_AN_ORIGIN = re.compile(r"id$|particip|person|user|talker|spk|session|record|source|site")
_SAYS_NOTHING_OF_ORIGIN = re.compile(
    r"^(fold|gender|sex|age|status|salience|take|notes?|comments?|format|channels|mids)$"
    r"|rate|date|licen|\bdur|length"
)


class ClipLengths:
    """The lengths of the files in some of a catalogue's rows, whatever the rows' order."""

    def __init__(self, files: list[str]) -> None:
        self.files = files
        self._length_s = cache(_length_s)

    def sample(self, *columns: np.ndarray, among: np.ndarray) -> list[tuple[float, ...]]:
        """The file's length, and then the columns' values, for rows whose file can be read."""
        rows = sorted((self.files[r], [c[r] for c in columns]) for r in np.flatnonzero(among))
        spread = rows[:: len(rows) // _SAMPLED_ROWS + 1]
        return [(s, *values) for file, values in spread if (s := self._length_s(file))]


def _length_s(file: str) -> float:
    try:
        with AudioFile(file) as audio:
            return audio.length_hint() / audio.sample_rate
    except BadAudio:  # named, with the reason, when the clips are checked
        return 0.0


def _already_cut(onsets: np.ndarray, offsets: np.ndarray, lengths: ClipLengths) -> list[bool]:
    """For some rows, whether the file ends before the offset and lasts just the time between."""
    rows = lengths.sample(onsets, offsets, among=(onsets > 0.01) & (offsets > onsets))
    return [abs(s - (end - start)) <= min(_PADDING_S, start / 2) for s, start, end in rows]


def are_slices(table: Table, onsets: np.ndarray, offsets: np.ndarray, lengths: ClipLengths) -> bool:
    """Whether `start` and `end` cut the files, or only say where the files were cut from."""
    cut = _already_cut(onsets, offsets, lengths)
    if not any(cut):
        return True
    start, end = (table.headers[table.columns[name]] for name in ("onset_s", "offset_s"))
    if not all(cut):
        raise _times_question(table, [start, end], "only some of the files last just that long")
    warn(
        f"{table.where}: the files last just the time from {start!r} to {end!r}, so they are cut "
        f"already, and are used whole. To confirm it, add ignore_columns = {_toml([start, end])}."
    )
    return False


def other_times(table: Table, unused: list[str], lengths: ClipLengths) -> dict[str, int]:
    """The unused columns that hold a slice's times, if their names are known. Stops at others."""
    if "onset_s" in table and ("offset_s" in table or "duration_s" in table):
        return {}
    numbers = {h: values for h in unused if (values := _times(table, h)) is not None}
    fits = partial(_fit_inside, lengths=lengths)
    starts, ends, spans = (
        [header for header in numbers if words.search(names.words(header))]
        for words in (names.LIKE_ONSET, names.LIKE_OFFSET, names.LIKE_DURATION)
    )
    if "onset_s" in table:
        onsets = table.times_s("onset_s")
        suspects = [*ends, *spans, *(h for h in numbers if fits(onsets, numbers[h]))][:1]
    elif "offset_s" in table:
        offsets = table.times_s("offset_s")
        if "duration_s" in table or (spans and not starts):  # then an "offset" is a start
            length = (
                table.headers[table.columns["duration_s"]] if "duration_s" in table else spans[0]
            )
            start = [*starts, table.headers[table.columns["offset_s"]]][0]
            raise _times_question(table, [start, length], "the recipe does not say")
        suspects = [*starts, *(h for h in numbers if fits(numbers[h], offsets))][:1]
    elif starts:
        suspects = [starts[0], *[h for h in [*ends, *spans] if h != starts[0]][:1]]
    elif ends and spans:  # an "offset" beside a duration is a start
        suspects = [ends[0], spans[0]]
    else:
        pairs = permutations(sorted(numbers), 2)
        suspects = next(([a, b] for a, b in pairs if fits(numbers[a], numbers[b])), ends[:1])
    if len(suspects) == 2:
        onsets, offsets = (numbers[header] for header in suspects)
        if suspects[1] in spans:
            offsets = onsets + offsets
        if (cut := _already_cut(onsets, offsets, lengths)) and all(cut):
            return {}
    if not suspects:
        return {}
    known = {
        role: [header for header in numbers if pattern.fullmatch(header_key(header))]
        for role, pattern in (("onset_s", names.ONSET), ("offset_s", names.OFFSET))
        if role not in table
    }
    if list(known.values()) != [[header] for header in suspects]:
        raise _times_question(table, suspects, "the recipe does not say")
    return {role: table.headers.index(header) for role, (header,) in known.items()}


def _times(table: Table, header: str) -> np.ndarray | None:
    """A column's values if they could be times: seconds, or a clock's 1:02.5."""
    if not any(cells := table.text(header)):
        return None
    try:
        values = table.times_s(header)
    except InputError:
        is_timecode = all(map(LIKE_CLOCK.fullmatch, filter(None, cells)))
        return np.full(len(cells), np.nan) if is_timecode else None
    return values if np.nanmax(values) > 0 <= np.nanmin(values) else None


def _fit_inside(onsets: np.ndarray, offsets: np.ndarray, lengths: ClipLengths) -> bool:
    """Whether two columns look like times in their files. Counts and codes are whole numbers."""
    if not (onsets < offsets).all() or offsets.max() <= 1:
        return False
    repeats = len(set(lengths.files)) < len(lengths.files)
    if not (repeats or (onsets % 1).any() or (offsets % 1).any()):
        return False
    rows = lengths.sample(offsets, among=offsets > 0)
    inside = bool(rows) and all(end <= s + _PADDING_S for s, end in rows)
    return inside and any(end < s - _PADDING_S for s, end in rows)


def _times_question(table: Table, headers: list[str], why: str) -> InputError:
    roles = [role for role in ("onset_s", "offset_s") if role not in table or len(headers) == 2]
    last = names.words(headers[-1])
    if len(headers) == 1 and names.LIKE_OFFSET.search(last):
        roles = roles[-1:]
    if names.LIKE_DURATION.search(last) and roles[-1] == "offset_s":
        roles[-1] = "duration_s"
    mapping = ", ".join(f"{role} = {_toml(h)}" for role, h in zip(roles, headers, strict=False))
    return InputError(
        f"{table.where}: {' and '.join(map(repr, headers))} may mark a slice to cut from each "
        f"file, and {why}. To cut, add {mapping} to the recipe's columns = {{ ... }}. Otherwise "
        f"add ignore_columns = {_toml(headers)}."
    )


def check_raven_times(table: Table, files: list[str]) -> None:
    """In Raven's table of a sequence of files, Begin Time runs on through them all."""
    keys = {role: header_key(table.headers[index]) for role, index in table.columns.items()}
    is_sequence = not {"beginfile", "beginpath"}.isdisjoint(map(header_key, table.headers))
    is_shifted = len(set(files)) > 1 or "fileoffsets" in map(header_key, table.headers)
    if is_sequence and is_shifted and keys.get("onset_s") == "begintimes":
        raise InputError(
            f"{table.where}: Raven's Begin Time may run on through several sound files. Put this "
            "table in the recordings' folder, and give that folder as the source."
        )


def warn_of_other_classes(table: Table, unused: list[str], *, label: str | None) -> None:
    """Every row becomes a clip of its label, though a column may say that it is none."""
    for header in unused:
        key, cells = header_key(header), set(table.text(header))
        if label and "label" not in table and key in names.ANY_LABEL and len(cells) > 1:
            advice = (
                f"every clip is labelled {label!r}. To take the labels from it, add "
                f"columns = {{ label = {_toml(header)} }}"
            )
        elif key in names.SCORE and len(cells) > 1:
            advice = (
                "every row is a clip, whatever its score. To leave some out, add "
                f"minimum = {{ {_toml(header)} = 0.5 }}"
            )
        elif key in names.PRESENCE and len(cells) > 1:
            advice = "every row is a clip. Delete the rows whose event is absent"
        else:
            continue
        warn(
            f"{table.where}: the column {header!r} is not used, so {advice}. Otherwise add it to "
            "ignore_columns."
        )


def group_column(table: Table, unused: list[str], files: list[str], *, of_rooms: bool) -> str:
    """Return the header of a column that names a person or else a recording, or a blank.

    Among several, that with the fewest names keeps the most clips together.
    """
    for pattern in (_ROOM if of_rooms else _PERSON, _RECORDING):
        fitting = [header for header in unused if pattern.fullmatch(header_key(header))]
        counts = {header: len(set(table.text(header)) - {""}) for header in fitting}
        # An identifier of each file's own would hide what its folder and its name say.
        most = len(set(files)) - 1 if pattern is _RECORDING else len(files)
        if found := [header for header, count in counts.items() if 0 < count <= most]:
            return min(found, key=counts.__getitem__)
    return ""


def split_column(table: Table, unused: list[str]) -> str:
    """Return the header of the column that holds the names of splits, or a blank."""
    found = []
    for header in unused:
        names = {split_name(cell) for cell in set(table.text(header))} - {""}
        is_named_so = header_key(header) in ("subset", "set", "partition")
        if names & {*USUAL_SPLITS} and (is_named_so or names <= {*USUAL_SPLITS, *_OTHER_SPLITS}):
            found.append(header)
    if len({tuple(map(split_name, table.text(header))) for header in found}) > 1:
        raise InputError(
            f"{table.where}: which of the columns {listing(map(repr, found))} is the split? Say "
            f"so in the recipe, as in columns = {{ split = {_toml(found[0])} }}, or add them to "
            "ignore_columns."
        )
    return found[0] if found else ""


def warn_of_unused(
    table: Table, unused: list[str], *, absent: list[str], files: list[str], splits: int
) -> None:
    """A column of an unknown name may be a misspelt one, or hold groups or splits."""
    from difflib import get_close_matches

    labels = table.text("label")
    for header in unused:
        cells = table.text(header)
        near = get_close_matches(header.casefold(), absent, n=1, cutoff=0.75)
        if "split" in absent and {*map(split_name, set(cells))} & {*USUAL_SPLITS}:
            near = ["split"]
        elif "group" in absent and splits > 1 and _could_group(header, cells, files, labels):
            near = ["group"]
        if near:
            warn(
                f"{table.where}: the column {header!r} is not used. If it is the {near[0]}, say "
                f"so in the recipe: columns = {{ {near[0]} = {_toml(header)} }}. If not, add it "
                "to ignore_columns.",
                Caveat if near[0] in ("group", "split") else MixsnrWarning,
            )


def _could_group(header: str, cells: list[str], files: list[str], labels: list[str]) -> bool:
    """Whether it joins different files, in another way than their labels do."""
    joined = defaultdict(set)
    for cell, file in zip(cells, files, strict=True):
        joined[cell].add(file)
    joined.pop("", None)
    return (
        len(joined) > 2
        # A property, such as a quality grade, has few values however many clips there are.
        and (len(joined) ** 2 >= len(cells) or bool(_NAMES_AN_ORIGIN.search(names.words(header))))
        and not _SAYS_NOTHING_OF_ORIGIN.search(names.words(header))
        and not any(re.fullmatch(r"-?\d+[.,]\d+|true|false", cell, re.I) for cell in joined)
        and any(len(found) > 1 for found in joined.values())
        and len(set(zip(cells, labels, strict=True))) > len(set(labels))
    )


def find_headers(table: Table, named: list[str], *, key: str) -> list[str]:
    """The table's spelling of the headers that a recipe's key names."""
    headers = {header_key(header): header for header in table.headers}
    if unknown := [repr(name) for name in named if header_key(name) not in headers]:
        raise InputError(
            f"{table.where}: the recipe's {key} names {listing(unknown)}, but the columns are "
            f"{listing(filter(None, table.headers), most=30)}. Correct it."
        )
    return [headers[header_key(name)] for name in named]


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
