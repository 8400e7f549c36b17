"""Detectors outside Python: a command to run, or the files that one has left."""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mixsnr.audio.files import AUDIO_SUFFIXES, walk
from mixsnr.audio.write import FORMATS, AudioWriter
from mixsnr.corpus.example import Example
from mixsnr.corpus.reading import Contents, check_mixture
from mixsnr.errors import InputError, listing, warn
from mixsnr.evaluation.score_files import marks_to_output, numbers_as_scores, parse_prediction
from mixsnr.labels.annotated import NameIndex
from mixsnr.labels.arrays import read_array
from mixsnr.labels.events import LABEL_SUFFIXES, is_note, read_event_table, recording_name
from mixsnr.labels.marks import Mark, without_points
from mixsnr.labels.names import base_name, fold
from mixsnr.labels.text import decode, read_text

_PLACEHOLDER = "{audio}"


class _Interpreter:
    """Keeps the marks that name a target, or name nothing."""

    def __init__(self, contents: Contents) -> None:
        self._targets = contents.description.targets
        self._wanted = {"", *map(fold, self._targets)}
        self._labels = {fold(event.label) for event in contents.manifests.events} | self._wanted

    def read(self, text: str, example: Example, *, where: object) -> Any:
        found = parse_prediction(text, targets=self._targets, where=where)
        if isinstance(found, list):
            return self.select(numbers_as_scores(found, self._labels), example, where=where)
        return found

    def select(self, marks: list[Mark], example: Example, *, where: object) -> Any:
        kept = [mark for mark in marks if fold(mark.label) in self._wanted]
        if unknown := {mark.label for mark in marks if fold(mark.label) not in self._labels}:
            if len(self._targets) == 1 and any(map(self._is_near_target, unknown)):
                raise InputError(
                    f"{where}: is {listing(map(repr, sorted(unknown)))} the target "
                    f"{self._targets[0]!r}? Use that label, or leave labels blank."
                )
            for label in unknown:
                warn(f"ignored predictions of {label!r}: the target is {listing(self._targets)}.")
        return marks_to_output(without_points(kept, where=where), example)

    def _is_near_target(self, label: str) -> bool:
        generic = fold(label) in ("event", "target", "positive", "detection", "true", "yes")
        return generic or fold(label).startswith(fold(self._targets[0]))


class Command:
    """Runs a program on each mixture, without a shell, and reads what it prints."""

    def __init__(self, template: str, contents: Contents, *, timeout_s: float) -> None:
        try:
            words = shlex.split(template, posix=sys.platform != "win32")
        except ValueError as error:
            raise InputError(f"--command {template!r}: {error}. Balance its quotes.") from None
        self._words = [word.strip('"') for word in words] if sys.platform == "win32" else words
        if _PLACEHOLDER not in template:
            raise InputError(
                f"--command {template!r}: put {_PLACEHOLDER} where the audio file goes."
            )
        if shutil.which(self._words[0]) is None:
            raise InputError(f"--command: cannot run {self._words[0]!r}. Check the program's path.")
        if not 0 < timeout_s <= 1e6:
            raise InputError(f"--timeout is {timeout_s:g}. Give seconds above 0, up to a million.")
        self._timeout_s = timeout_s
        self._interpreter = _Interpreter(contents)
        self._folder = contents.path.resolve() if contents.on_disk else None
        self._format = (contents.description.recipe or {}).get("format", "float")
        self._rows = {row.mixture: row for row in contents.manifests.mixtures}

    def __call__(self, example: Example) -> Any:
        with self._file(example) as path:
            output = self._run([word.replace(_PLACEHOLDER, str(path)) for word in self._words])
        return self._interpreter.read(
            decode(output, where="its output"), example, where="its output"
        )

    @contextlib.contextmanager
    def _file(self, example: Example) -> Iterator[Path]:
        row = self._rows[example.mixture]
        if self._folder is not None:
            yield check_mixture(self._folder, row)
            return
        with tempfile.TemporaryDirectory(prefix="mixsnr-") as folder:
            path, form = Path(folder, Path(row.path).name), FORMATS[self._format]
            with AudioWriter(
                path, form, sample_rate=example.sample_rate, samples=row.samples
            ) as writer:
                for block in example.chunks():
                    writer.write(block * form.full_scale)
                writer.finish()
            yield path

    def _run(self, arguments: list[str]) -> bytes:
        pipe = subprocess.PIPE
        with subprocess.Popen(
            arguments, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, start_new_session=True
        ) as process:
            try:
                output, errors = process.communicate(timeout=self._timeout_s)
            except subprocess.TimeoutExpired:
                raise InputError(
                    f"timed out after {self._timeout_s:g} s. Raise --timeout."
                ) from None
            finally:
                if process.returncode is None:
                    _kill(process)
        if process.returncode != 0:
            last = errors.decode(errors="replace").strip().splitlines()[-1:] or ["no message"]
            raise InputError(f"it exited with status {process.returncode}: {last[0][:500]}")
        return output


def _kill(process: subprocess.Popen) -> None:
    """With its children, where the system allows: a wrapper script's would otherwise run on."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)


class PredictionFiles:
    """One table for all mixtures, or a folder with a file for each."""

    def __init__(self, path: Path, contents: Contents, *, needed: list[str]) -> None:
        self._path = path
        self._interpreter = _Interpreter(contents)
        manifests = contents.manifests
        self._mixtures = {row.mixture for row in manifests.mixtures}
        # An imported recording also answers to its original name.
        imported = manifests.mixtures if contents.description.recipe is None else []
        self._originals = {manifests.source[row.scene].path: row.mixture for row in imported}
        self._index = NameIndex(list(self._originals))
        self._files: dict[str, str] = {}
        self._marks: dict[str, list[Mark]] = {}
        if path.is_dir():
            self._list_folder(needed)
        elif path.suffix.lower() == ".npy":
            raise InputError(f"{path}: holds one mixture's scores. Give the folder of them all.")
        else:
            self._read_table(needed)

    def _mixture(self, name: str) -> str | None:
        if self._originals and (original := self._index.find(name, where=self._path)):
            return self._originals[original]
        short = base_name(name, AUDIO_SUFFIXES)
        return short if short in self._mixtures else None

    def _list_folder(self, needed: list[str]) -> None:
        folder, strays = os.fspath(self._path), []
        for name in walk(self._path):
            if not name.lower().endswith((*LABEL_SUFFIXES, ".npy")):
                continue
            file, mixture = os.path.join(folder, name), self._mixture(recording_name(name))
            if mixture is None:
                strays += [] if is_note(name) else [name]
            elif self._files.setdefault(mixture, file) != file:
                raise InputError(
                    f"{self._files[mixture]} and {file} both predict {mixture}. Keep one."
                )
        if missing := [name for name in needed if name not in self._files]:
            raise self._mismatch(missing, strays, "For no detections, leave an empty file.")
        if strays:
            warn(
                f"{self._path}: these files match no mixture, and were not read: {listing(strays)}."
            )

    def _read_table(self, needed: list[str]) -> None:
        strays = []
        for name, marks in read_event_table(self._path).items():
            if (mixture := self._mixture(name)) is None:
                strays.append(name)
            else:
                self._marks.setdefault(mixture, []).extend(marks)
        missing = [name for name in needed if name not in self._marks]
        if strays or (self._marks and len(missing) == len(needed)):
            raise self._mismatch(missing, strays, "Check the corpus and --split too.")
        if missing:
            warn(
                f"{self._path}: no rows for {len(missing)} of {len(needed)} mixtures, scored as no "
                f"detections: {listing(missing, most=4)}. A row with only the name confirms that."
            )

    def _mismatch(self, missing: list[str], strays: list[str], advice: str) -> InputError:
        return InputError(
            f"{self._path}: predictions and mixtures do not match.\n"
            f"  mixtures without predictions: {listing(missing)}\n"
            f"  predictions without a mixture: {listing(strays)}\n"
            f"Name predictions as in the corpus's mixtures.csv. {advice}"
        )

    def __call__(self, example: Example) -> Any:
        file = self._files.get(example.mixture)
        if file is None:
            marks = self._marks.get(example.mixture, [])
            return self._interpreter.select(marks, example, where=self._path)
        if file.lower().endswith(".npy"):
            return read_array(file)
        return self._interpreter.read(read_text(Path(file)), example, where=file)
