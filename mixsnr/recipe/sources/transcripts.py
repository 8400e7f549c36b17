"""Tell the transcripts that lie beside clips of one class from labels that mark events in them.

Both can be lines of two times and a text. Only labels use the recipe's own classes, or are blank.
"""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from mixsnr.errors import InputError
from mixsnr.files.api import read_text
from mixsnr.labels.api import LABEL_SUFFIXES, Columns, fold, is_note, parse_labels, recording_name

# An alignment of words may have "speech" or "cough" among them, now and then.
_MOST_CLASSES = 100
_LEAST_SHARE = 0.01


def text_files(files: list[str]) -> list[str]:
    return [name for name in files if name.lower().endswith(LABEL_SUFFIXES) and not is_note(name)]


def are_transcripts(folder: Path, names: list[str], classes: Iterable[str]) -> bool:
    """Whether these text files say something, but mark no events of any of the classes."""
    known = {"", *map(fold, classes)}
    labels, has_text = Counter[str](), False
    for name in names:
        text = read_text(folder / name)
        try:
            with warnings.catch_warnings(action="ignore"):
                found = parse_labels(text, Columns().of(recording_name(name)), where=folder / name)
        except InputError:
            # Faulty labels must be reported, so that their recordings are not taken whole.
            is_raven = "Begin Time (s)" in text
            if is_raven or _has_times_and_class(text, known) or _has_only_times(text):
                return False
            has_text = True
        else:
            labels.update(fold(event.label) for own in found.values() for event in own.events)
    count = sum(labels[label] for label in known)
    if count == 0:
        return has_text or bool(labels)
    return len(labels) > _MOST_CLASSES and count < _LEAST_SHARE * labels.total()


def _has_times_and_class(text: str, classes: set[str]) -> bool:
    cells = {fold(cell) for cell in re.split(r'[\t,;\r\n"<>]|(?<=\d) ', text)} - {""}
    return bool(cells & classes) and any(cell[0].isdigit() for cell in cells)


def _has_only_times(text: str) -> bool:
    """Whether a line is two or more numbers, perhaps after a recording's name."""
    line = r"^([^\t,;\n]+[\t,;])?[\d.:]+[\t ,;]+\d[\d.:\t ,;\r]*$"
    return re.search(line, text, re.MULTILINE) is not None
