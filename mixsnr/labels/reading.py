"""Read a label file in any known format, which its content tells."""

import re
from pathlib import Path
from typing import Any

from mixsnr.errors import InputError
from mixsnr.files.api import read_text
from mixsnr.files.tables import Table
from mixsnr.labels.annotation import UNNAMED, Annotation, ByRecording, without_duplicates
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.columns.headers import headed_table, headless_list
from mixsnr.labels.columns.rows import annotations_in
from mixsnr.labels.formats.audacity import audacity_table
from mixsnr.labels.formats.elan import elan_table, is_elan
from mixsnr.labels.formats.frame_scores import ARRAY_SUFFIX, bare_scores, read_array, score_column
from mixsnr.labels.formats.jams import is_jams, jams_table
from mixsnr.labels.formats.label_studio import parse_label_studio
from mixsnr.labels.formats.label_studio_exports import csv_rows, is_label_studio
from mixsnr.labels.formats.records import NotLabels, parse_json
from mixsnr.labels.formats.rttm import is_rttm, parse_rttm
from mixsnr.labels.formats.textgrid import is_textgrid, parse_textgrid

PLAIN_SUFFIXES = (".txt", ".tsv", ".csv", ".textgrid", ".lab", ".ann")
LABEL_SUFFIXES = (*PLAIN_SUFFIXES, ".rttm", ".eaf", ".jams", ".json")
COUNT_COLUMNS = ("filename", "start_s", "event_label", "detected_events", "detected_seconds")
"""Those of the counts.csv that `mixsnr detect` writes beside its label files."""
_TOOL_SUFFIX = re.compile(
    r"((\.table\.\d+)?\.selections|\.birdnet\.(selection\.table|selections|results(\.\w+)?))$", re.I
)
_JSON = re.compile(r'\s*(\[\s*)?\{\s*["}]')


def recording_name(label_file: str) -> str:
    """The recording that a label file is called after, with the file's folders."""
    return _TOOL_SUFFIX.sub("", label_file.rpartition(".")[0])


def is_note(name: str) -> bool:
    """Whether a text file is a README, a licence or BirdNET's settings, and so not labels."""
    name = name.rpartition("/")[2].lower()
    return name.startswith(("readme", "licen", "birdnet_analysis_params")) or (
        name.startswith("birdnet") and name.endswith(".list.txt")
    )


def read_labels(path: Path, columns: Columns) -> ByRecording:
    """Read a file of true labels or, if the columns are `predicted`, of a detector's output."""
    if columns.predicted and path.suffix.lower() == ARRAY_SUFFIX:
        return {UNNAMED: Annotation(untimed_scores=read_array(path))}
    return parse_labels(read_text(path), columns, where=path)


def is_table_of_counts(path: Path) -> bool:
    """Return whether a file is the counts.csv of `mixsnr detect`, which holds no events."""
    is_named_so = path.name == "counts.csv" and path.is_file()
    return is_named_so and read_text(path).startswith(",".join(COUNT_COLUMNS))


def parse_labels(text: str, columns: Columns, *, where: object) -> ByRecording:
    """Return the labels by the recordings' names as the text gives them, or under `UNNAMED`."""
    found = (_parse_predictions if columns.predicted else _parse)(text, columns, where)
    # A detector that reports an event twice has made a mistake, which must count against it.
    is_truth = columns.is_reference or not columns.predicted
    return without_duplicates(found, where=where) if is_truth else found


def _parse_predictions(text: str, columns: Columns, where: object) -> ByRecording:
    if not text.strip():
        return {}
    if (scores := bare_scores(text)) is None:
        try:
            return _parse(text, columns, where)
        except NotLabels:
            if (scores := score_column(text, columns, where=where)) is None:
                raise
    return {UNNAMED: Annotation(untimed_scores=scores)}


def _parse(text: str, columns: Columns, where: object) -> ByRecording:
    if is_textgrid(text):
        return {UNNAMED: Annotation(parse_textgrid(text, where=where))}
    if is_elan(text):
        table = elan_table(text, columns, where=where)
    elif is_rttm(text):
        return parse_rttm(text, columns, where=where)
    elif _JSON.match(text):
        return _parse_document(parse_json(text, where=where), columns, where)
    elif tasks := csv_rows(text, where=where):
        return parse_label_studio(tasks, columns, where=where)
    else:
        table = _text_table(text, columns, where)
    return annotations_in(table, columns)


def _parse_document(document: Any, columns: Columns, where: object) -> ByRecording:
    if is_jams(document):
        return annotations_in(jams_table(document, columns, where=where), columns)
    if is_label_studio(document):
        return parse_label_studio(document, columns, where=where)
    raise NotLabels(
        f"{where}: JSON, but neither JAMS nor a Label Studio export. Write the events as a table "
        "with the columns onset, offset and label."
    )


def _text_table(text: str, columns: Columns, where: object) -> Table:
    for find in (headed_table, headless_list):
        if (table := find(text, columns, where=where)) is not None:
            if "positive_labels" in table.headers:
                raise NotLabels(
                    f"{where}: AudioSet's weak labels say where a clip lies in its video, not when "
                    "its events sound. Use the strong labels."
                )
            return table
    return audacity_table(text, columns, where=where)


def only_recording(found: ByRecording, *, where: object) -> Annotation:
    if len(found) > 1:
        raise InputError(
            f"{where}: holds events of {len(found)} recordings, where one is expected. "
            "Pass the table itself, or split it."
        )
    return next(iter(found.values()), Annotation())
