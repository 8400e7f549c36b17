"""The warnings of an evaluation. A note's kind, not its wording, decides where it is shown."""

import contextlib
import warnings
from collections.abc import Iterator
from enum import StrEnum
from typing import Any, NamedTuple

from mixsnr.corpus.description import BUILTIN_NOTE
from mixsnr.errors import Caveat, Leak, LibraryWarning, MixsnrWarning, passed_on, warn
from mixsnr.local_paths import without_local_paths

# Format 1 kept only the wording.
_FORMAT_1_CAVEATS = (
    *("built-in synthetic", "gain_domain", "(max_frames)", "trained on a random sample"),
    *("had not converged", ", and is scored on ", "scored as no detections"),
)


class NoteKind(StrEnum):
    LEAK = "leak"
    CAVEAT = "caveat"
    WARNING = "warning"
    LIBRARY = "library"


class Note(NamedTuple):
    kind: NoteKind
    detector: str | None
    text: str

    def __str__(self) -> str:
        return self.text if self.detector is None else f"{self.detector}: {self.text}"


@contextlib.contextmanager
def recording(notes: list[Note], detector: str | None = None) -> Iterator[None]:
    """Record each warning once, and pass it on. Another library's goes on as it came."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MixsnrWarning)
            yield
    finally:
        for (text, category), own in {passed_on(w): w for w in caught}.items():
            if category is LibraryWarning:
                notes.append(Note(NoteKind.LIBRARY, None, text))
                warnings.showwarning(own.message, own.category, own.filename, own.lineno)
                continue
            kind = NoteKind.CAVEAT if issubclass(category, Caveat) else NoteKind.WARNING
            notes.append(Note(NoteKind.LEAK if category is Leak else kind, detector, text))
            warn(str(notes[-1]), category)


def to_info(notes: list[Note]) -> dict[str, Any]:
    notes = list(dict.fromkeys(n._replace(text=without_local_paths(n.text)) for n in notes))
    return {
        "notes": list(map(str, notes)),
        "typed_notes": [note._asdict() | {"kind": note.kind.value} for note in notes],
    }


def notes_of(info: dict[str, Any]) -> list[Note]:
    if "typed_notes" in info:
        return [Note(NoteKind(n["kind"]), n["detector"], n["text"]) for n in info["typed_notes"]]
    return [_from_wording(text, [d["name"] for d in info["detectors"]]) for text in info["notes"]]


def _from_wording(text: str, detectors: list[str]) -> Note:
    detector = max((name for name in detectors if text.startswith(f"{name}: ")), default=None)
    text = text.removeprefix(f"{detector}: ")
    kind = NoteKind.CAVEAT if any(w in text for w in _FORMAT_1_CAVEATS) else NoteKind.WARNING
    return Note(NoteKind.LEAK if text.startswith("LEAKY") else kind, detector, text)


def caveats(info: dict[str, Any]) -> list[str]:
    """What must stand beside these numbers wherever they are shown. Each is said once."""
    detectors: dict[str, list[str]] = {}
    notes = [note for note in notes_of(info) if note.kind in (NoteKind.LEAK, NoteKind.CAVEAT)]
    for note in sorted(notes, key=lambda note: note.kind is not NoteKind.LEAK):
        detectors.setdefault(note.text, []).extend(filter(None, [note.detector]))
    leaks = {note.text for note in notes if note.kind is NoteKind.LEAK}
    lines = [BUILTIN_NOTE] if info["corpus"]["builtin_sounds"] else []
    for text, names in detectors.items():
        all_leak = text in leaks and len(names) == len(info["detectors"]) > 1
        lines.append(text if all_leak or not names else f"{', '.join(names)}: {text}")
    return lines
