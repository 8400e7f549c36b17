"""Tell the files that `mixsnr detect` wrote in a folder from those of the user."""

import math
from collections import defaultdict
from pathlib import Path

from mixsnr.audio.files import walk
from mixsnr.detection.recordings import writing
from mixsnr.detection.recordings.clips import FOLDER, is_own_clip
from mixsnr.errors import InputError, listing, warn
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.events import Annotation
from mixsnr.labels.folders import agree
from mixsnr.labels.reading import LABEL_SUFFIXES, only_recording, parse_labels
from mixsnr.output_files import Checksums, OutputKind, checksums, unchanged_since
from mixsnr.results.files import RESULTS
from mixsnr.text.files import read_text

_AS_PREDICTIONS = Columns(threshold=-math.inf)


def _without_a_record(folder: Path) -> Checksums:
    """Take the two tables, the clips, and the label files that say just what the tables say."""
    table = folder / writing.TABLE
    try:
        if not (table.is_file() and writing.is_own_table(table, text := read_text(table))):
            return {}
        recordings = writing.recordings_run(folder)
        events = defaultdict(Annotation, parse_labels(text, _AS_PREDICTIONS, where=table))
    except InputError:
        return {}
    if not recordings:
        return {}
    names = [name for name in walk(folder) if name.startswith(f"{FOLDER}/") and is_own_clip(name)]
    for (recording, _), name in writing.label_files(recordings, writing.SUFFIXES).items():
        # Beside its recording, a label file may be ground truth that the detector agreed with.
        if not (folder / recording).exists() and _says(folder / name, events[recording]):
            names.append(name)
    names += [writing.TABLE, writing.COUNTS]
    return checksums(folder, unchanged_since(folder, names, writing.COUNTS))


def _says(path: Path, expected: Annotation) -> bool:
    try:
        found = parse_labels(read_text(path), _AS_PREDICTIONS.of(path.stem), where=path)
        return agree(only_recording(found, where=path), expected)
    except InputError:
        return False


DETECTIONS = OutputKind("detections", _without_a_record)


def predictions_in(folder: Path) -> list[str]:
    """List the files of a folder of predictions.

    Where `detect` wrote them, any other label files are older runs' or the true labels.
    """
    names, recorded = RESULTS.other_files(folder), DETECTIONS.recorded(folder)
    if recorded is None:
        return names
    if others := [n for n in names if n not in recorded and n.lower().endswith(LABEL_SUFFIXES)]:
        warn(
            f"{folder}: took the predictions that `mixsnr detect` wrote here, and passed over "
            f"{listing(others, most=4)}. To score those, give them a folder of their own."
        )
    return [name for name in names if name in recorded]
