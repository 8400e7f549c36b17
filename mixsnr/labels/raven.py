"""Raven selection tables."""

import re

from mixsnr.errors import InputError, listing
from mixsnr.labels.marks import Mark, table_marks
from mixsnr.labels.table import find_table

_REQUIRED = {"onset": ["Begin Time (s)"], "offset": ["End Time (s)"]}
_OPTIONAL = {
    "selection": ["Selection"],
    "view": ["View"],
    "channel": ["Channel"],
    "file": ["Begin File", "Begin Path"],
    "label": ["Annotation", "Label", "event_label", "Class", "Species", "Call Type", "Type"],
    "score": ["Score", "Confidence"],
}
_MEASUREMENT = re.compile(r".*\(.*\)|(begin|end) .*", re.I)


def parse_raven(text: str, *, where: object) -> list[Mark] | None:
    """The selections, or None when the text is not a selection table."""
    table = find_table(text, _REQUIRED, _OPTIONAL, where=where)
    if table is None:
        return None
    if len(set(table.text("file"))) > 1:
        raise InputError(
            f"{where}: the selections span several sound files. Save one table for each recording."
        )
    custom = [name for name in table.other_headers if not _MEASUREMENT.fullmatch(name)]
    if "label" not in table and len(custom) > 1:
        raise InputError(
            f"{where}: which of {listing(custom)} holds the label? Rename that one 'Annotation'."
        )
    label = custom[0] if custom and "label" not in table else "label"
    # A selection has a row in each view: waveform, spectrogram, and every channel.
    keys = table.text("selection") if "selection" in table else [""] * len(table)
    rows = dict.fromkeys(zip(keys, table_marks(table, label=label), strict=True))
    return [mark for _, mark in rows if mark]
