"""Record the warnings of a run, and find those that must stand beside its figures."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator

from mixsnr.corpus.api import BUILTIN_NOTE
from mixsnr.errors import Caveat, Leak, LibraryWarning, MixsnrWarning, passed_on, warn
from mixsnr.files.api import without_local_paths
from mixsnr.scoring.results.record import Note, NoteKind, Record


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
                notes.append(Note(kind=NoteKind.LIBRARY, detector=None, text=text))
                warnings.showwarning(own.message, own.category, own.filename, own.lineno)
                continue
            kind = NoteKind.CAVEAT if issubclass(category, Caveat) else NoteKind.WARNING
            kind = NoteKind.LEAK if category is Leak else kind
            notes.append(Note(kind=kind, detector=detector, text=text))
            warn(str(notes[-1]), category)


def shareable(notes: Iterable[Note]) -> list[Note]:
    """Return each note once, without this machine's folders."""
    cut = (note.model_copy(update={"text": without_local_paths(note.text)}) for note in notes)
    return list(dict.fromkeys(cut))


def caveats(record: Record) -> list[str]:
    """Return what must stand beside these numbers wherever they are shown. Each is said once."""
    detectors: dict[str, list[str]] = {}
    notes = [note for note in record.typed_notes if note.kind in (NoteKind.LEAK, NoteKind.CAVEAT)]
    for note in sorted(notes, key=lambda note: note.kind is not NoteKind.LEAK):
        detectors.setdefault(note.text, []).extend(filter(None, [note.detector]))
    leaks = {note.text for note in notes if note.kind is NoteKind.LEAK}
    lines = [BUILTIN_NOTE] if record.corpus.builtin_sounds else []
    for text, names in detectors.items():
        all_leak = text in leaks and len(names) == len(record.detectors) > 1
        lines.append(text if all_leak or not names else f"{', '.join(names)}: {text}")
    return lines
