"""Detectors outside Python: a program that mixsnr runs, or the files that one has left."""

import contextlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import mslex

from mixsnr.audio import sketch
from mixsnr.audio.files import AUDIO_SUFFIXES, kinds_of_file
from mixsnr.audio.write import FORMATS, AudioWriter
from mixsnr.corpus.challenge import HIDDEN_NAME, HIDDEN_SPLIT
from mixsnr.corpus.corpus import Corpus, check_mixture
from mixsnr.corpus.example import Example, resampled
from mixsnr.corpus.folder import CorpusKind, disk_name
from mixsnr.detectors.detections import COUNTS, RUN, TABLE, Run, Scanned, predictions_in, read_run
from mixsnr.detectors.model import External
from mixsnr.errors import Caveat, InputError, listing, plural, warn
from mixsnr.files.text import decode
from mixsnr.labels.annotation import UNNAMED, Annotation
from mixsnr.labels.columns import Columns
from mixsnr.labels.folders import (
    LABEL_SUFFIXES,
    Find,
    NameIndex,
    match_file,
    match_folder,
    recording_name,
    unnamed_rows,
)
from mixsnr.labels.names import base_name
from mixsnr.labels.reading import ARRAY_SUFFIX, only_recording, parse_labels

_PLACEHOLDER = "{audio}"
_MOST_NAMED = 200
_READABLE = (ARRAY_SUFFIX, *LABEL_SUFFIXES)
_split = partial(mslex.split, like_cmd=False, check=False) if os.name == "nt" else shlex.split


class Command(External):
    """Runs a program on each mixture, without a shell, and reads what it prints."""

    def __init__(
        self,
        template: str,
        corpus: Corpus,
        *,
        timeout_s: float,
        sample_rate: int | None = None,
        columns: Columns,
    ) -> None:
        try:
            words = _split(template)
        except ValueError as error:
            raise InputError(f"--command {template!r}: {error}. Balance its quotes.") from None
        if _PLACEHOLDER not in template:
            raise InputError(f"--command {template!r}: put {_PLACEHOLDER} where the audio goes.")
        if shutil.which(words[0]) is None:
            raise InputError(f"--command: cannot run {words[0]!r}. Check the program's path.")
        if not 0 < timeout_s <= 1e6:
            raise InputError(f"--timeout is {timeout_s:g}. Give seconds above 0, up to a million.")
        # A worker may start in another folder, and relative paths must mean the same there.
        self._start_in = os.getcwd()
        if os.path.dirname(words[0]):
            words[0] = os.path.join(self._start_in, words[0])
        self._words, self._timeout_s, self._columns = words, timeout_s, columns
        self._rate = sample_rate or corpus.description.grid.sample_rate
        as_stored = self._rate == corpus.description.grid.sample_rate
        self._folder = corpus.path.resolve() if corpus.on_disk and as_stored else None
        # Resampled audio is written in the format that most programs read.
        self._format = FORMATS[corpus.description.audio_format if as_stored else "wav"]
        self._rows = {row.mixture: row for row in corpus.mixture_rows}

    def annotate(self, example: Example) -> Annotation:
        with self._file(resampled(example, self._rate)) as path:
            output = self._run([word.replace(_PLACEHOLDER, str(path)) for word in self._words])
        text = decode(output, where="its output")
        columns = replace(self._columns.of(path.name), headers=set())
        found = parse_labels(text, columns, where="its output")
        if text.strip():
            columns.warn_unless_found("its output")
        return only_recording(found, where="its output")

    @contextlib.contextmanager
    def _file(self, example: Example) -> Iterator[Path]:
        """Yield the mixture's own file, or a temporary one if it has none at the rate wanted."""
        row, form = self._rows[example.mixture], self._format
        if self._folder is not None:
            yield check_mixture(self._folder, row)
            return
        with tempfile.TemporaryDirectory(prefix="mixsnr-") as folder:
            path = Path(folder, disk_name(Path(row.path).stem) + form.suffix)
            with AudioWriter(path, form, sample_rate=self._rate, samples=example.samples) as writer:
                for block in example.chunks():
                    scaled = block * form.full_scale  # resampling may overshoot
                    whole = scaled.round().clip(-form.full_scale, form.full_scale - 1)
                    writer.write(scaled if form.is_float else whole)
                writer.finish()
            yield path

    def _run(self, arguments: list[str]) -> bytes:
        try:
            with _process_group() as group:
                done = subprocess.run(
                    arguments,
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    cwd=self._start_in,
                    timeout=self._timeout_s,
                    process_group=group,
                )
        except subprocess.TimeoutExpired:
            raise InputError(f"timed out after {self._timeout_s:g} s. Raise --timeout.") from None
        if done.returncode != 0:
            lines = done.stderr.decode(errors="replace").strip().splitlines() or ["no message"]
            raise InputError(f"it exited with status {done.returncode}: {lines[-1][:500]}")
        return done.stdout


@contextlib.contextmanager
def _process_group() -> Iterator[int | None]:
    """Yield a process group whose members are killed when the block or this process ends.

    Its leader is a shell that waits on a pipe, and then kills the group. The system closes the pipe
    however this process ends, even by SIGKILL. A program's children join its group, so they end
    too. Windows has no such groups.
    """
    if sys.platform == "win32":
        yield None
        return
    wait_and_kill = ["/bin/sh", "-c", "trap '' HUP INT TERM; read line; kill -s KILL 0"]
    with subprocess.Popen(wait_and_kill, stdin=subprocess.PIPE, process_group=0) as leader:
        yield leader.pid


class KnownAudio(NamedTuple):
    """The audio that a recording's true labels belong to."""

    duration_s: float
    sha256s: Collection[str]
    sketch: Callable[[], str]

    def is_same_as(self, scanned: Scanned) -> bool:
        """Return whether `detect` ran on this audio, allowing for padding and rounding."""
        if scanned.sha256 and scanned.sha256 in self.sha256s:
            return True
        if abs((scanned.duration_s or self.duration_s) - self.duration_s) > 0.1:
            return False
        if (theirs := sketch.from_text(scanned.sketch)) is None:
            return True
        ours = sketch.from_text(self.sketch())
        return ours is None or sketch.distance(ours, theirs) <= 1e-4  # an RMS, of full scale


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
        self.path = path
        if path.is_dir():
            owners = {name: find(recording_name(name)) for name in predictions_in(path)}
            names = [name for name, owner in owners.items() if owner is None or is_needed(owner)]
            self.matches = match_folder(path, names, columns, find)
        else:
            self.matches = match_file(path, columns, find)
        run = read_run(path)
        self.is_from_detect = run is not None
        run = run or Run(recordings={})
        self.scanned = {own: run.recordings[n] for n in run.recordings if (own := find(n))}
        """If `detect` wrote them, what it knew of each recording."""
        for recording in self.scanned:  # one with no detections has no row in the table
            self.matches.found.setdefault(recording, Annotation())
        others = self.matches.passed_over
        self._unread = [name for name in others if not name.lower().endswith(_READABLE)]
        self._without_labels = [name for name in others if name.lower().endswith(_READABLE)]
        self._scanned_strays = [name for name in run.recordings if find(name) is None]
        self._failed = {find(name): why for name, why in run.left_out.items()}

    def check(
        self, needed: Collection[str], *, listed_in: object, allows_strays: bool = False
    ) -> None:
        """Refuse predictions that lack a recording, unless a table may simply have no rows for it.

        `listed_in` says where the recordings' names come from.
        """
        missing, strays = self._missing_and_strays(needed)
        has_none = bool(self.matches.found) and len(missing) == len(needed)
        lists_all = self.path.is_dir() or self.is_from_detect
        if (strays and (missing or not allows_strays)) or (missing and lists_all) or has_none:
            advice = f"Correct the names. {self._advice()}"
            if any(HIDDEN_NAME.match(base_name(name, ())) for name in strays):
                advice = "These look like the files of a challenge: add --key with its key.csv."
            raise InputError(
                f"{self.path} and {listed_in} do not name the same recordings.\n"
                f"  without predictions: {listing(missing)}\n"
                f"  only among the predictions: {listing(strays or self._without_labels)}\n"
                + advice
            )
        if strays:
            warn(f"{self.path}: left out names that match no recording: {listing(strays)}.")
        if missing and (self.matches.found or len(needed) > 1):
            warn(
                f"the predictions have no rows for {len(missing):,} of "
                f"{plural(len(needed), 'recording')}, which were scored as no detections. In "
                f"{self.path}, those are {listing(missing, most=4)}. To confirm that nothing was "
                "detected in one, add a row with only its name.",
                Caveat,
            )

    def check_submission(self, needed: Collection[str]) -> None:
        """Refuse a challenge's entry that has other files. The message can be sent to its team."""
        missing, strays = self._missing_and_strays(needed)
        if missing or strays:
            unknown = sorted(strays or self._without_labels)
            raise InputError(
                f"{self.path}: this submission does not match the challenge.\n"
                f"  missing files: {listing(sorted(missing), most=_MOST_NAMED)}\n"
                f"  unknown files: {listing(unknown, most=_MOST_NAMED)}\n"
                f"Name each file as it is in the challenge's test folder. {self._advice()}"
            )

    def _advice(self) -> str:
        """Return what to do about recordings that have no predictions."""
        if self.is_from_detect:
            return "Run `mixsnr detect` on just the recordings that are scored."
        advice = (
            "A recording with no detections needs an empty file, a row with only its name, or the "
            f"{COUNTS} of `mixsnr detect` beside the table."
        )
        if self._unread:
            advice += (
                f"\nPassed over {kinds_of_file(self._unread)}. Predictions are read from "
                f"{listing(_READABLE)}: convert them to one of those."
            )
        return advice

    def _missing_and_strays(self, needed: Collection[str]) -> tuple[list[str], list[str]]:
        """Return the recordings that have no predictions, and the names that match no recording."""
        if any(stray.name == UNNAMED for stray in self.matches.strays):
            raise unnamed_rows(self.path)
        missing = [name for name in needed if name not in self.matches.found]
        if failed := [self._failed[name] for name in missing if name in self._failed]:
            raise InputError(
                f"{self.path}: `mixsnr detect` failed on {plural(len(failed), 'recording')}, whose "
                f"events would all count as missed. Put that right, and run it again:\n  "
                + "\n  ".join(failed[:_MOST_NAMED])
            )
        in_table = self.path.is_file() or self.is_from_detect
        strays = [own.name if in_table else own.file for own in self.matches.strays]
        return missing, self._scanned_strays or list(dict.fromkeys(strays))

    def check_audio(self, audio_of: Callable[[str], KnownAudio | None]) -> None:
        """Refuse detections that were made on other audio under the same names."""
        known = {name: audio_of(name) for name in self.scanned}
        if others := [n for n, own in known.items() if own and not own.is_same_as(self.scanned[n])]:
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
    corpus: Corpus,
    columns: Columns,
    *,
    needed: Collection[str],
    key: Mapping[str, str] | None,
) -> CorpusPredictions:
    """Read the predictions of the `needed` mixtures, and of those that a challenge's key lists."""
    if path.suffix.lower() == ARRAY_SUFFIX:
        raise InputError(f"{path}: holds one mixture's scores. Give the folder of them all.")
    by_mixture = {row.mixture: row for row in corpus.mixture_rows}
    # A challenge's test goes by its hidden names alone, also in messages.
    rows = {name: row for name, row in by_mixture.items() if not key or row.split != HIDDEN_SPLIT}
    rows |= {name: by_mixture[mixture] for name, mixture in (key or {}).items()}
    wanted, grid = dict.fromkeys([*(key or {}), *needed]), corpus.description.grid
    # An imported recording also answers to its original name and checksum.
    originals = corpus.source_rows if corpus.description.kind is CorpusKind.IMPORTED else {}
    by_path = {originals[r.scene].path: n for n, r in rows.items() if originals and n == r.mixture}
    index = NameIndex(list(by_path))

    def find(name: str) -> str | None:
        if original := index.find(name, where=path):
            return by_path[original]
        short = base_name(name, AUDIO_SUFFIXES)
        return short if short in rows else None

    def audio_of(name: str) -> KnownAudio:
        row = rows[name]
        return KnownAudio(
            row.samples / grid.sample_rate,
            [row.sha256, originals[row.scene].sha256] if originals else [row.sha256],
            lambda: row.sketch or sketch.sketch_of(corpus.example(row).chunks()),
        )

    files = PredictionFiles(path, columns, find, is_needed=wanted.__contains__)
    if key:
        files.check_submission(wanted)
    else:
        files.check(wanted, listed_in=f"the mixtures of {corpus.path}", allows_strays=True)
    columns.warn_unless_found(path)
    files.check_audio(lambda name: audio_of(name) if name in wanted else None)
    used = {frames_s for scanned in files.scanned.values() for frames_s in scanned.frames_s}
    if others := used - {(grid.length_s, grid.hop_s)}:
        length_s, hop_s = min(others)
        warn(
            f"the predicted events were found on frames of {length_s:g} s every {hop_s:g} s, which "
            "are not this corpus's. To get the counts that the detector gives here, make "
            f"{path} again with `mixsnr detect --frames {grid.length_s:g},{grid.hop_s:g}`.",
            Caveat,
        )
    found = {rows[name].mixture: own for name, own in files.matches.found.items()}
    return CorpusPredictions(found, had_threshold=files.is_from_detect)


def name_of_predictions(path: Path) -> str:
    """Return what the tables call a file or folder of predictions, unless the user gives a name."""
    return path.resolve().name if path.is_dir() else path.stem
