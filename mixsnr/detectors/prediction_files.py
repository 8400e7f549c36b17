"""A detector that has already run, and left its predictions in one table or in a folder."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mixsnr.audio import api as sketch
from mixsnr.audio.api import AUDIO_SUFFIXES, FrameGrid, kinds_of_file
from mixsnr.corpus.api import HIDDEN_NAME, HIDDEN_SPLIT, CorpusData, CorpusKind, Example, MixtureRow
from mixsnr.detectors.model import External
from mixsnr.detectors.recordings.folder import COUNTS, RUN, TABLE, Scanned, predictions_in, read_run
from mixsnr.errors import Caveat, InputError, listing, plural, warn
from mixsnr.labels.api import (
    ARRAY_SUFFIX,
    LABEL_SUFFIXES,
    UNNAMED,
    Annotation,
    Columns,
    Find,
    Matches,
    NameIndex,
    PassedOver,
    base_name,
    is_note,
    match_file,
    match_folder,
    recording_name,
    unnamed_rows,
)

_MOST_NAMED = 200
_ROUNDING = 1e-4
"""Audio that differs by less, as an RMS and a share of full scale, is the same."""
_PADDING_S = 0.1


class KnownAudio(NamedTuple):
    """The audio that a recording's true labels belong to."""

    duration_s: float
    sha256s: Collection[str]
    sketch: Callable[[], str]

    def is_that_of(self, scanned: Scanned) -> bool:
        if scanned.sha256 and scanned.sha256 in self.sha256s:
            return True
        if abs((scanned.duration_s or self.duration_s) - self.duration_s) > _PADDING_S:
            return False
        if (theirs := sketch.from_text(scanned.sketch)) is None:
            return True
        ours = sketch.from_text(self.sketch())
        return ours is None or sketch.distance(ours, theirs) <= _ROUNDING


class PredictionFiles:
    """The predictions in a file or a folder, by the recordings that `find` knows."""

    def __init__(
        self,
        path: Path,
        columns: Columns,
        find: Find,
        *,
        is_needed: Callable[[str], bool] = lambda recording: True,
    ) -> None:
        self.path, self._unread, self._unmatched = path, list[str](), list[str]()
        if path.is_dir():
            self.matches = self._read_folder(columns, find, is_needed)
        else:
            self.matches = match_file(path, columns, find)
        self.scanned: dict[str, Scanned] = {}
        """If `detect` wrote them, what it knew of each recording."""
        self._left_out: dict[str, str] = {}
        self._unknown_names: list[str] = []
        if (run := read_run(path)) is not None:
            for name, scanned in run.recordings.items():
                if (recording := find(name)) is None:
                    self._unknown_names.append(name)
                else:  # a recording with no detections has no row in the table
                    self.scanned[recording] = scanned
                    self.matches.found.setdefault(recording, Annotation())
            self._left_out = {find(name) or name: why for name, why in run.left_out.items()}
        self.is_from_detect = run is not None

    def _read_folder(
        self, columns: Columns, find: Find, is_needed: Callable[[str], bool]
    ) -> Matches:
        passed_over, names = PassedOver(self.path), predictions_in(self.path)
        owners = {name: find(recording_name(name)) for name in names}
        wanted = [name for name, owner in owners.items() if owner is None or is_needed(owner)]
        matches = match_folder(self.path, wanted, columns, find, passed_over)
        self._unread = [n for n in names if not n.lower().endswith((ARRAY_SUFFIX, *LABEL_SUFFIXES))]
        used = {*matches.read, *self._unread, *filter(is_note, names), TABLE, COUNTS}
        self._unmatched = [name for name in wanted if name not in used]
        passed_over.warn([*self._unread, *filter(is_note, names)])
        return matches

    @property
    def strays(self) -> list[str]:
        """The names that match no recording."""
        named = (own.name if self.path.is_file() else own.file for own in self.matches.strays)
        names = [name for name in named if name != TABLE]
        return list(dict.fromkeys([*names, *self._unknown_names])) or [
            own.name for own in self.matches.strays
        ]

    def check(
        self, needed: Collection[str], *, listed_in: object, allows_strays: bool = False
    ) -> None:
        """Refuse predictions that lack a recording, unless a table may simply have no rows for it.

        `listed_in` says where the recordings' names come from.
        """
        missing, strays = self._missing(needed), self.strays
        has_none = bool(self.matches.found) and len(missing) == len(needed)
        lists_all = self.path.is_dir() or self.is_from_detect
        if (strays and (missing or not allows_strays)) or (missing and lists_all) or has_none:
            advice = self._advice()
            if any(HIDDEN_NAME.match(base_name(name, ())) for name in strays):
                advice = "These look like the files of a challenge: add --key with its key.csv."
            raise InputError(
                f"{self.path} and {listed_in} do not name the same recordings.\n"
                f"  without predictions: {listing(missing)}\n"
                f"  only among the predictions: {listing(strays or self._unmatched)}\n"
                f"Correct the names. {advice}"
            )
        if strays:
            warn(f"{self.path}: left out what matches no recording: {listing(strays)}.")
        if missing and (self.matches.found or len(needed) > 1):
            warn(
                f"{self.path}: no rows for {len(missing):,} of {plural(len(needed), 'recording')}, "
                f"scored as no detections: {listing(missing, most=4)}. A row with only the name "
                "confirms that.",
                Caveat,
            )

    def check_submission(self, needed: Collection[str]) -> None:
        """Refuse a challenge's entry that has other files. The message can be sent to its team."""
        if (missing := self._missing(needed)) or self.strays:
            unknown = sorted(self.strays or self._unmatched)
            raise InputError(
                f"{self.path}: this submission does not match the challenge.\n"
                f"  missing files: {listing(sorted(missing), most=_MOST_NAMED)}\n"
                f"  unknown files: {listing(unknown, most=_MOST_NAMED)}\n"
                f"Name each file as it is in the challenge's test folder. {self._advice()}"
            )

    def _missing(self, needed: Collection[str]) -> list[str]:
        if any(stray.name == UNNAMED for stray in self.matches.strays):
            raise unnamed_rows(self.path)
        missing = [name for name in needed if name not in self.matches.found]
        if failed := [self._left_out[name] for name in missing if name in self._left_out]:
            raise InputError(
                f"{self.path}: `mixsnr detect` failed on {plural(len(failed), 'recording')}, whose "
                f"events would all count as missed. Put that right, and run it again:\n  "
                + "\n  ".join(failed[:_MOST_NAMED])
            )
        return missing

    def _advice(self) -> str:
        if self.is_from_detect:
            return "Run `mixsnr detect` on just the recordings that are scored."
        if self.path.is_file():
            beside = f", or the {COUNTS} of `mixsnr detect` beside this table"
            advice = "A recording with no detections needs a row with only its name"
            return f"{advice}{beside if self.path.name == TABLE else ''}."
        advice = "For a recording with no detections, leave an empty file."
        if self._unread:
            advice += (
                f"\nPassed over {kinds_of_file(self._unread)}. Predictions are read from "
                f"{listing([ARRAY_SUFFIX, *LABEL_SUFFIXES])}: convert them to one of those."
            )
        return advice

    def check_audio(self, audio_of: Callable[[str], KnownAudio | None]) -> None:
        """Refuse detections that were made on other audio under the same names."""
        known = {name: audio_of(name) for name in self.scanned}
        if others := [n for n, own in known.items() if own and not own.is_that_of(self.scanned[n])]:
            raise InputError(
                f"{self.path}: these detections were made on other audio than that of "
                f"{listing(others, most=4)}. Run `mixsnr detect` on the recordings that are "
                "scored. If you changed the audio on purpose, as by denoising, and its labels "
                f"still hold, score a copy of {TABLE} without {RUN} and {COUNTS} beside it."
            )


@dataclass(frozen=True)
class CorpusPredictions(External):
    """Prediction files as a detector for a corpus's mixtures."""

    by_mixture: Mapping[str, Annotation]
    had_threshold: bool

    def annotate(self, example: Example) -> Annotation:
        return self.by_mixture.get(example.mixture, Annotation())


def read_for_corpus(
    path: Path,
    corpus: CorpusData,
    columns: Columns,
    *,
    needed: Collection[str],
    key: Mapping[str, str] | None,
) -> CorpusPredictions:
    """Read the predictions of the `needed` mixtures, and of those that a challenge's key lists."""
    if path.suffix.lower() == ARRAY_SUFFIX:
        raise InputError(f"{path}: holds one mixture's scores. Give the folder of them all.")
    by_mixture = {row.mixture: row for row in corpus.manifests.mixtures}
    # A challenge's test goes by its hidden names alone, also in messages.
    rows = {name: row for name, row in by_mixture.items() if not key or row.split != HIDDEN_SPLIT}
    rows |= {name: by_mixture[mixture] for name, mixture in (key or {}).items()}
    wanted = dict.fromkeys([*(key or {}), *needed])
    find = _finder(corpus, rows, where=path)
    files = PredictionFiles(path, columns, find, is_needed=wanted.__contains__)
    if key:
        files.check_submission(wanted)
    else:
        files.check(wanted, listed_in=f"the mixtures of {corpus.path}", allows_strays=True)
    columns.warn_unless_found(path)
    files.check_audio(lambda name: _known_audio(corpus, rows[name]) if name in wanted else None)
    _warn_of_other_frames(files, corpus.description.grid)
    found = {rows[name].mixture: own for name, own in files.matches.found.items()}
    return CorpusPredictions(found, had_threshold=files.is_from_detect)


def _finder(corpus: CorpusData, rows: Mapping[str, MixtureRow], *, where: Path) -> Find:
    """An imported recording also answers to its original name."""
    originals = {}
    if corpus.description.kind is CorpusKind.IMPORTED:
        sources = corpus.manifests.source
        originals = {sources[r.scene].path: name for name, r in rows.items() if name == r.mixture}
    index = NameIndex(list(originals))

    def find(name: str) -> str | None:
        if original := index.find(name, where=where):
            return originals[original]
        short = base_name(name, AUDIO_SUFFIXES)
        return short if short in rows else None

    return find


def _known_audio(corpus: CorpusData, row: MixtureRow) -> KnownAudio:
    sha256s = [row.sha256]
    if corpus.description.kind is CorpusKind.IMPORTED:
        sha256s.append(corpus.manifests.source[row.scene].sha256)
    return KnownAudio(
        row.samples / corpus.description.grid.sample_rate,
        sha256s,
        lambda: row.sketch or sketch.sketch_of(corpus.example(row).chunks()),
    )


def _warn_of_other_frames(files: PredictionFiles, grid: FrameGrid) -> None:
    used = {frames_s for scanned in files.scanned.values() for frames_s in scanned.frames_s}
    if others := used - {(grid.length_s, grid.hop_s)}:
        length_s, hop_s = min(others)
        warn(
            f"{files.path}: its events were found on frames of {length_s:g} s every {hop_s:g} s, "
            "which are not this corpus's. To get the counts that the detector gives here, run "
            f"`mixsnr detect` with --frames {grid.length_s:g},{grid.hop_s:g}.",
            Caveat,
        )


def name_of_predictions(path: Path) -> str:
    """Return what the tables call them, unless the user gives a name."""
    return path.resolve().name if path.is_dir() else path.stem
