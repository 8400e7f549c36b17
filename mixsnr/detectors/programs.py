"""A detector that is a program."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from mixsnr.audio.api import FORMATS, AudioWriter
from mixsnr.corpus.api import CorpusData, Example, check_mixture, disk_name, resampled
from mixsnr.detectors.model import External
from mixsnr.errors import InputError
from mixsnr.files.api import decode
from mixsnr.labels.api import Annotation, Columns, only_recording, parse_labels

_PLACEHOLDER = "{audio}"


def split_command(template: str, *, windows: bool) -> list[str]:
    """The words of a command line, by the rules of a POSIX shell or of Windows programs.

    On Windows only double quotes group, anywhere in a word, and a backslash is itself unless it
    stands before one.
    """
    if not windows:
        return shlex.split(template)
    words: list[str] = []
    quoted, in_word = False, False
    for match in re.finditer(r'(\\*)("+)|\\+|.', template, re.DOTALL):
        piece = match[0]
        if piece in " \t" and not quoted:
            in_word = False
            continue
        if match[2]:
            pairs, escaped = divmod(len(match[1]), 2)
            piece, quotes = "\\" * pairs + '"' * escaped, len(match[2]) - escaped
            while quotes:
                doubled = quoted and quotes > 1  # within quotes, two stand for one
                piece += '"' * doubled
                quoted, quotes = quoted == doubled, quotes - 1 - doubled
        if not in_word:
            words.append("")
        words[-1] += piece
        in_word = True
    if quoted:
        raise ValueError("No closing quotation")
    return words


class Command(External):
    """Runs a program on each mixture, without a shell, and reads what it prints."""

    def __init__(
        self,
        template: str,
        corpus: CorpusData,
        *,
        timeout_s: float,
        sample_rate: int | None = None,
        columns: Columns,
    ) -> None:
        try:
            self._words = split_command(template, windows=sys.platform == "win32")
        except ValueError as error:
            raise InputError(f"--command {template!r}: {error}. Balance its quotes.") from None
        if _PLACEHOLDER not in template:
            raise InputError(
                f"--command {template!r}: put {_PLACEHOLDER} where the audio file goes."
            )
        if shutil.which(self._words[0]) is None:
            raise InputError(f"--command: cannot run {self._words[0]!r}. Check the program's path.")
        if not 0 < timeout_s <= 1e6:
            raise InputError(f"--timeout is {timeout_s:g}. Give seconds above 0, up to a million.")
        # A worker may start in another folder, and relative paths must mean the same there.
        self._start_in = os.getcwd()
        if os.path.dirname(self._words[0]):
            self._words[0] = os.path.join(self._start_in, self._words[0])
        self._timeout_s, self._columns = timeout_s, columns
        self._rate = sample_rate or corpus.description.grid.sample_rate
        as_stored = self._rate == corpus.description.grid.sample_rate
        self._folder = corpus.path.resolve() if corpus.on_disk and as_stored else None
        self._format = corpus.description.audio_format
        self._format = self._format if as_stored else "wav"  # what most programs read
        self._rows = {row.mixture: row for row in corpus.manifests.mixtures}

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
        row = self._rows[example.mixture]
        if self._folder is not None:
            yield check_mixture(self._folder, row)
            return
        with tempfile.TemporaryDirectory(prefix="mixsnr-") as folder:
            path, form = (
                Path(folder, disk_name(Path(row.path).stem) + FORMATS[self._format].suffix),
                FORMATS[self._format],
            )
            with AudioWriter(
                path, form, sample_rate=example.sample_rate, samples=example.samples
            ) as writer:
                for block in example.chunks():
                    scaled = block * form.full_scale  # resampling may overshoot
                    whole = scaled.round().clip(-form.full_scale, form.full_scale - 1)
                    writer.write(scaled if form.is_float else whole)
                writer.finish()
            yield path

    def _run(self, arguments: list[str]) -> bytes:
        pipe = subprocess.PIPE
        with subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=pipe,
            stderr=pipe,
            cwd=self._start_in,
            start_new_session=True,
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
