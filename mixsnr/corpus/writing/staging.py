"""Put a corpus in place all at once, so that a fault leaves the earlier one or the new one.

Work happens in a hidden folder beside the output, which a later run of the same command picks up:

    .NAME.partial/lock      held by the running build; the system frees it if the build dies
    .NAME.partial/new/      the corpus so far
    .NAME.partial/done/     the journal of finished scenes
    .NAME.partial/old/      the earlier corpus, for the instant of the swap
"""

import contextlib
import os
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path

from mixsnr.corpus import description
from mixsnr.corpus.layout import disk_name
from mixsnr.corpus.manifests import Manifests
from mixsnr.corpus.writing.own_files import CORPUS, RESERVED
from mixsnr.errors import InputError, warn
from mixsnr.files.api import OutputFolder, all_files, move, nearest_existing

_SYSTEM_FILES = {".DS_Store", "Thumbs.db", "desktop.ini"}


class Staging:
    def __init__(self, output: Path, *, force: bool, carried_over: Collection[str] = ()) -> None:
        """The files in `carried_over` go into the new corpus, so edits to them are not lost."""
        self.shown = output
        self.folder = OutputFolder(output, CORPUS, force=True)
        self._carried_over = carried_over
        self._output = output.resolve()
        self._force = force
        # These folders cannot be renamed, or not without stranding the user's shell.
        self._in_place = os.path.ismount(self._output) or Path.cwd().is_relative_to(self._output)
        home = self._output if self._in_place else self._output.parent
        self._work = home / description.partial_name(self._output)
        self.new, self.done, self._old = (self._work / name for name in ("new", "done", "old"))

    def check(self, names: Collection[str] = ()) -> None:
        """Refuse an output that holds anything, unless it is a corpus and `force` is set.

        Even then, refuse if a file of the user's would be lost to the new corpus's `names`.
        """
        output = self._output
        if not output.exists():
            if not nearest_existing(output).is_dir():
                raise InputError(f"{self.shown}: part of this path is a file. Choose another -o.")
            return
        if output.is_dir() and not set(os.listdir(output)) - _SYSTEM_FILES - {self._work.name}:
            return
        if not (CORPUS.recorded(output) or _is_corpus(output)):
            raise InputError(
                f"{self.shown}: exists and is not a corpus, so it is left alone, even with "
                "--force. Choose another folder with -o."
            )
        self.folder.check([*RESERVED, *map(disk_name, names)], apart_from=self._carried_over)
        if not self._force:
            raise InputError(
                f"{self.shown}: already holds a corpus. Pass --force to replace it, or choose "
                "another folder with -o."
            )

    def check_space(self, needed_bytes: int) -> None:
        free = shutil.disk_usage(nearest_existing(self._work)).free
        if needed_bytes > free:
            free += sum(path.stat().st_size for path in _files(self.new))
        if needed_bytes > free:
            raise InputError(
                f"{self.shown}: the corpus needs {size_text(needed_bytes)} or more, and the disk "
                f"has {size_text(free)} free. Make room, choose another -o, or ask for less."
            )

    @contextlib.contextmanager
    def open(self) -> Iterator[None]:
        """Hold the lock while `new` is filled, and put it in place if nothing goes wrong."""
        from filelock import FileLock, Timeout

        self._work.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self._work / "lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.shown}: another mixsnr is building here. Wait for it, or choose another -o."
            ) from None
        try:
            self._settle()
            self.check()
            self.new.mkdir(exist_ok=True)
            self.done.mkdir(exist_ok=True)
            yield
            self.check(all_files(self.new))
            self._swap()
            shutil.rmtree(self.done)
        except KeyboardInterrupt:
            warn(f"interrupted before {self.shown} was complete. Run the same command to go on.")
            raise
        finally:
            for folder in (self.done, self.new / "audio", self.new / "stems", self.new):
                with contextlib.suppress(OSError):
                    folder.rmdir()  # only if empty: finished scenes wait for the next run
            lock.release()
            with contextlib.suppress(OSError):
                if set(os.listdir(self._work)) <= {"lock"}:
                    (self._work / "lock").unlink(missing_ok=True)
                    self._work.rmdir()

    def keep_only(self, paths: set[str]) -> None:
        """Remove what an interrupted or different build left behind."""
        for name in set(all_files(self.new)) - set(map(disk_name, paths)):
            (self.new / name).unlink(missing_ok=True)

    def add_record(self, manifests: Manifests, known: dict[str, str]) -> None:
        """Record the new corpus's files. `known` has checksums to record for others than audio."""
        audio = {disk_name(row.path): row.sha256 for row in manifests.mixtures}
        self.folder.add_record(self.new, audio | known)

    def discard(self) -> None:
        """Leave nothing for a later run to take up."""
        for path in (*_files(self.new), *_files(self.done)):
            path.unlink(missing_ok=True)

    def _swap(self) -> None:
        if self._in_place:
            self.folder.move_in(self.new, last=description.FILE_NAME)
            shutil.rmtree(self.new)
            return
        if self._output.exists():
            self._output.rename(self._old)
        try:
            self.new.rename(self._output)
        finally:
            self._settle()

    def _settle(self) -> None:
        """Finish or undo a swap. Files that the user kept in the earlier corpus move to the new."""
        trash = self._work / "trash"
        shutil.rmtree(trash, ignore_errors=True)
        if not self._old.exists():
            return
        if not self._output.exists():
            self._old.rename(self._output)
            return
        own = {CORPUS.record_name, *CORPUS.written(self._old), *self._carried_over}
        for name in set(all_files(self._old)) - own:
            clash = os.path.lexists(self._output / name)
            move(self._old / name, self._output / (f"{name}.earlier" if clash else name))
        self._old.rename(trash)
        shutil.rmtree(trash)


def size_text(size_bytes: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9)):
        if size_bytes >= factor:
            return f"{size_bytes / factor:,.1f} {unit}"
    return f"{size_bytes / 1e6:,.1f} MB"


def _files(folder: Path) -> list[Path]:
    return [folder / name for name in all_files(folder)]


def _is_corpus(folder: Path) -> bool:
    try:
        description.read_description(folder)
    except InputError:
        return False
    return True
