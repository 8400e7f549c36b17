"""List the clips in a folder.

A clip's label comes from the `pattern`, from the key `label` or from its top folder. In a folder of
recordings with label files, each labelled event is a clip.
"""

import os
import re
import warnings
from collections import Counter
from pathlib import Path

from mixsnr.audio.files import is_audio, say_what_is_unused
from mixsnr.errors import InputError, listing, warn
from mixsnr.files.text import read_text
from mixsnr.labels.annotation import merge_events
from mixsnr.labels.columns import Columns
from mixsnr.labels.folders import LABEL_SUFFIXES, has_labels, is_note, recording_name
from mixsnr.labels.names import clean, fold, unify
from mixsnr.labels.reading import parse_labels
from mixsnr.labels.recordings import read_annotated, respell
from mixsnr.recipe.groups import BY_PATTERN
from mixsnr.recipe.model import Recipe
from mixsnr.synthesis.keys import Entry, Kind, compile_pattern, split_name
from mixsnr.synthesis.sources import Source, slice_name, source_files

# An alignment of words may have "speech" or "cough" among them, now and then.
_MOST_CLASSES = 100
_LEAST_SHARE = 0.01
# This finds a line of two or more numbers, perhaps after a recording's name.
_ONLY_TIMES = re.compile(r"^([^\t,;\n]+[\t,;])?[\d.:]+[\t ,;]+\d[\d.:\t ,;\r]*$", re.MULTILINE)


def read_folder(
    folder: Path, kind: Kind, entry: Entry, recipe: Recipe, *, named: list[str]
) -> list[Source]:
    """Return a folder's clips. `named` holds the labels that the recipe asks for."""
    files = source_files(folder)
    clips = [name for name in files if is_audio(name)]
    if not clips:
        return []
    if raw := [ascii(name) for name in clips if re.search("[\ud800-\udfff]", name)]:
        raise InputError(f"{folder}: file names are not Unicode: {listing(raw)}. Rename them.")
    matches = match_pattern(clips, entry.pattern, where=folder)
    base = os.path.abspath(folder)
    sources = [
        Source(
            kind=kind,
            name=name,
            path=name,
            file=os.path.join(base, name),
            label=fields.get("label") or _folder_label(name),
            group=fields.get("group") or clean(name),
            grouped_by=BY_PATTERN if "group" in fields else "",
            split=split_name(fields.get("split", "")),
        )
        for name, fields in matches.items()
    ]
    unused = set(files) - set(matches)
    if "label" in compile_pattern(entry.pattern or "").groupindex:
        say_what_is_unused(folder, unused)
        return sources

    # A recording that the pattern leaves out takes its label file with it.
    left_out = {os.path.splitext(name)[0] for name in clips if name not in matches}
    kept = [n for n in files if n in matches or os.path.splitext(n)[0] not in left_out]
    if kind == "events" and (
        has_labels(folder, kept) or (entry.label and _has_some_labels(folder, kept))
    ):
        texts = [n for n in kept if n.lower().endswith(LABEL_SUFFIXES) and not is_note(n)]
        if not (entry.label and _are_transcripts(folder, texts, [entry.label, *named])):
            say_what_is_unused(folder, set(files) - set(kept))
            return _labelled_events(folder, kept, sources, entry.label, recipe.target)
        warn(
            f"{os.path.normpath(folder)}: the clips are taken whole. The text files beside them "
            f"({listing(texts, most=2)}) do not mark {entry.label!r}, so they count as "
            "transcripts. To cut out the stretches that they mark, remove the key label."
        )
        unused -= set(texts)
    say_what_is_unused(folder, unused)
    label = _one_label(folder, list(matches), kind, entry, recipe.target)
    return [source._replace(label=label) for source in sources] if label else sources


def path_fields(pattern: str | None, path: str) -> dict[str, str] | None:
    """Return what a pattern reads from a relative path, or None if the path does not match."""
    if pattern is None:
        return {}
    match = compile_pattern(pattern).fullmatch(clean(path))
    return None if match is None else {key: clean(text) for key, text in match.groupdict().items()}


def match_pattern(
    clips: list[str], pattern: str | None, *, where: object
) -> dict[str, dict[str, str]]:
    """Return the clips that a pattern takes, with what it reads from each one's path."""
    found = {name: fields for name in clips if (fields := path_fields(pattern, name)) is not None}
    if clips and not found:
        raise InputError(
            f"{where}: the pattern {pattern!r} matches none of its files, such as "
            f"{listing(clips[:3])}. Write it for the whole path from this folder on."
        )
    return found


def _folder_label(name: str) -> str:
    """Return a clip's top folder or, if it lies loose, its own name."""
    return clean(name.partition("/")[0] if "/" in name else os.path.splitext(name)[0])


def _one_label(
    folder: Path, clips: list[str], kind: Kind, entry: Entry, targets: list[str]
) -> str | None:
    """Return the label of every clip, or None if the subfolders' names are the labels."""
    tops = sorted({_folder_label(name) for name in clips if "/" in name})
    loose = [name for name in clips if "/" not in name]
    if entry.label is None and kind == "events" and loose:
        raise InputError(
            f"{folder}: {listing(loose)} lie outside any <label>/ folder. Move each into a folder "
            'named after its label, put label files beside them, or set label = "..." under '
            "[events] if all are of one class."
        )
    if entry.label is None or entry.pattern or not tops:
        return entry.label
    if kind == "events" and {*map(fold, tops)} & {*map(fold, [entry.label, *targets])}:
        if loose:
            raise InputError(
                f"{folder}: some clips lie loose, and others in {listing(tops, most=4)}. Are all "
                f'of them {entry.label!r}? Then add pattern = "**/*". Otherwise move the loose '
                "ones into a folder named after their label."
            )
        return None
    warn(
        f"{folder}: the clips in {listing(tops, most=4)} are all labelled {entry.label!r}. To "
        'confirm it, add pattern = "**/*".'
    )
    return entry.label


def _has_some_labels(folder: Path, files: list[str]) -> bool:
    """Return whether any loose recording has a label file, however many of them lack one."""
    loose = [name for name in files if "/" not in name]
    recordings = {os.path.splitext(name)[0]: name for name in loose if is_audio(name)}
    beside = [n for n in loose if not is_audio(n) and os.path.splitext(n)[0] in recordings]
    if any(name.lower().endswith(".txt") and not (folder / name).stat().st_size for name in beside):
        return True
    return has_labels(folder, [*beside, *(recordings[os.path.splitext(n)[0]] for n in beside)])


def _are_transcripts(folder: Path, names: list[str], classes: list[str]) -> bool:
    """Return whether text files say something, but mark no events of any of the classes.

    Transcripts and labels can both be lines of two times and a text. Only labels use the recipe's
    own classes, or are blank.
    """
    known = {"", *map(fold, classes)}
    labels, has_text = Counter[str](), False
    for name in names:
        text = read_text(folder / name)
        try:
            with warnings.catch_warnings(action="ignore"):
                found = parse_labels(text, Columns().of(recording_name(name)), where=folder / name)
        except InputError:
            # Faulty labels must be reported, so that their recordings are not taken whole.
            cells = {fold(cell) for cell in re.split(r'[\t,;\r\n"<>]|(?<=\d) ', text)} - {""}
            has_times_and_class = cells & known and any(cell[0].isdigit() for cell in cells)
            if has_times_and_class or "Begin Time (s)" in text or _ONLY_TIMES.search(text):
                return False
            has_text = True
        else:
            labels.update(fold(event.label) for own in found.values() for event in own.events)
    count = sum(labels[label] for label in known)
    if count == 0:
        return has_text or bool(labels)
    return len(labels) > _MOST_CLASSES and count < _LEAST_SHARE * labels.total()


def _labelled_events(
    folder: Path, files: list[str], recordings: list[Source], label: str | None, targets: list[str]
) -> list[Source]:
    """Return a slice for each event that the recordings' label files mark."""
    blank = label or (targets[0] if len(targets) == 1 else None)
    remedy = 'Name them with label = "..." under [events].'
    events = read_annotated(folder, files, blank_label=blank, remedy=remedy, classes=targets)
    labels = [event.label for found in events.values() for event in found]
    if not labels:
        raise InputError(
            f"{folder}: its label files mark no events. Fill them in, or remove them to take the "
            "clips whole."
        )
    spelling = {fold(new): new for new in unify(labels, preferred=targets, where=folder).values()}
    warn(
        f"{os.path.normpath(folder)}: holds annotated recordings, of which only the labelled "
        "events are used. To keep them whole, write [recordings] in place of [events] and "
        "[[scenes]]."
    )
    by_path = {recording.path: recording for recording in recordings}
    return [
        by_path[path]._replace(
            name=slice_name(path, max(onset_s, 0), offset_s),
            label=label,
            onset_s=max(onset_s, 0),
            offset_s=offset_s,
        )
        for path, found in events.items()
        for onset_s, offset_s, label in merge_events(respell(found, spelling), touching=False)
    ]
