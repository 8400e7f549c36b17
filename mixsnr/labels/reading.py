"""Read a label file in any known format, which its content tells."""

import re
from typing import Any

from mixsnr.errors import InputError
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.columns.headers import headed_table, headless_list
from mixsnr.labels.columns.rows import annotations_in
from mixsnr.labels.events import UNNAMED, Annotation, ByRecording, without_duplicates
from mixsnr.labels.formats.audacity import audacity_table
from mixsnr.labels.formats.elan import elan_table, is_elan
from mixsnr.labels.formats.jams import is_jams, jams_table
from mixsnr.labels.formats.label_studio import parse_label_studio
from mixsnr.labels.formats.label_studio_exports import csv_rows, is_label_studio
from mixsnr.labels.formats.records import NotLabels, parse_json
from mixsnr.labels.formats.rttm import is_rttm, parse_rttm
from mixsnr.labels.formats.textgrid import is_textgrid, parse_textgrid
from mixsnr.text.table import Table

PLAIN_SUFFIXES = (".txt", ".tsv", ".csv", ".textgrid", ".lab", ".ann")
LABEL_SUFFIXES = (*PLAIN_SUFFIXES, ".rttm", ".eaf", ".jams", ".json")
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


def parse_labels(text: str, columns: Columns, *, where: object) -> ByRecording:
    """By the recordings' names as the file gives them, or under `UNNAMED`."""
    found = _parse(text, columns, where)
    # A detector that reports an event twice has made a mistake, which must count against it.
    is_truth = columns.is_reference or not columns.predicted
    return without_duplicates(found, where=where) if is_truth else found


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
