"""Put a new corpus in place, so that no fault loses the earlier corpus or a user's files.

The work is done in a hidden folder, which a later run of the same command picks up:

    .NAME.partial/lock      held by the running build; the system frees it if the build dies
    .NAME.partial/new/      the corpus so far
    .NAME.partial/done/     the journal of finished scenes
    .NAME.partial/ready/    the finished corpus, while its files move into the output

The earlier corpus is not touched until the new one is ready. From then on, whichever run comes
next completes the move.
"""

import contextlib
import filecmp
import json
import os
import re
import shutil
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from mixsnr import parallel
from mixsnr.corpus.card import data_card, is_unedited_card
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.folder import (
    CARD,
    DESCRIPTION_FILE,
    LOCAL_FILE,
    disk_name,
    manifest_folder,
    read_description,
    stem_paths,
    work_folder,
)
from mixsnr.corpus.frames import FRAME_COLUMNS, frames_csv
from mixsnr.corpus.manifests import OPTIONAL_MANIFESTS, ROW_TYPES, read_manifests
from mixsnr.errors import InputError, warn
from mixsnr.files.output import (
    Checksums,
    Files,
    OutputFolder,
    OutputKind,
    all_files,
    checksums,
    nearest_existing,
)
from mixsnr.files.paths import file_sha256
from mixsnr.files.tables import write_table
from mixsnr.files.text import read_text, write_text
from mixsnr.migrations import FORMER_KEYS

_SYSTEM_FILES = {".DS_Store", "Thumbs.db", "desktop.ini"}
_COLUMNS = {name: row._fields for name, row in ROW_TYPES.items()} | {"frames": FRAME_COLUMNS}
_RESERVED = (DESCRIPTION_FILE, CARD, *(f"manifests/{name}.csv" for name in _COLUMNS))
"""A file with one of these names would be read as part of a corpus, whoever wrote it."""


class Staging:
    """The hidden folder in which the corpus at `path` is made."""

    def __init__(self, path: Path, *, force: bool) -> None:
        self.path, self._force = path, force
        self.output = OutputFolder(path, CORPUS, force=True)
        self.carried_over: Collection[str] = ()
        """The output's files that go into the new corpus, so that edits to them are not lost."""
        self.edited_card: Path | None = None
        """A data card that takes the place of the one that mixsnr would write."""
        self._work = work_folder(path)
        self.new, self.done, self._ready = (self._work / name for name in ("new", "done", "ready"))
        if self._ready.exists():
            self._finish_move()

    def _finish_move(self) -> None:
        """Complete a move that was cut short, unless it would replace what was edited since."""
        with self._locked():
            names = all_files(self._ready)
            if CORPUS.record_name not in names:  # the earlier corpus is gone, and these are new
                kept = self.output.earlier().keys() - names
            else:  # a rebuild has copied any card that the user had edited
                kept = set(filecmp.cmpfiles(self.path, self._ready, [CARD], shallow=False)[0])
            self.output.check(names, apart_from=kept)
            self._move_in()
        warn(f"{self.path}: an interrupted command had finished a corpus, which is now in place.")

    def check(self, names: Collection[str] = ()) -> None:
        """Refuse an output that holds anything, unless it is a corpus and `force` is set.

        Even then, refuse if a file of the user's would be lost to the new corpus's `names`.
        """
        path = self.path
        if not path.exists():
            if not nearest_existing(path.resolve()).is_dir():
                raise InputError(f"{path}: part of this path is a file. Choose another -o.")
            return
        if path.is_dir() and not set(os.listdir(path)) - _SYSTEM_FILES - {self._work.name}:
            return
        if not CORPUS.recorded(path):
            try:
                read_description(path)
            except InputError:
                raise InputError(
                    f"{path}: exists and is not a corpus, so it is left alone, even with --force. "
                    "Choose another folder with -o."
                ) from None
        self.output.check([*_RESERVED, *map(disk_name, names)], apart_from=self.carried_over)
        if not self._force:
            raise InputError(
                f"{path}: already holds a corpus. Pass --force to replace it, or choose another "
                "folder with -o."
            )

    def check_space(self, needed_bytes: int) -> None:
        free = shutil.disk_usage(nearest_existing(self._work)).free
        free += sum((self.new / name).stat().st_size for name in all_files(self.new))
        if needed_bytes > free:
            raise InputError(
                f"{self.path}: the corpus needs {size_text(needed_bytes)} or more, and the disk "
                f"has {size_text(free)} free. Make room, choose another -o, or ask for less."
            )

    @contextlib.contextmanager
    def open(self, audio_paths: Collection[str]) -> Iterator[None]:
        """Hold the lock while `new` is filled, and move it into place if nothing goes wrong."""
        with self._locked():
            self.check()
            self.keep_only(audio_paths)
            for folder in {self.done, *(self.new / path.partition("/")[0] for path in audio_paths)}:
                folder.mkdir(parents=True, exist_ok=True)
            yield
            self.check(all_files(self.new))
            self.new.rename(self._ready)
            self._move_in()

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """Hold the lock, and afterwards remove the hidden folder unless it holds finished work."""
        self._work.mkdir(parents=True, exist_ok=True)
        # The workers of a build that was killed hold the lock until they have stopped.
        lock = FileLock(self._work / "lock", timeout=parallel.GRACE_S + 2)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.path}: another mixsnr is building here. Wait for it, or choose another -o."
            ) from None
        try:
            yield
        except KeyboardInterrupt:
            warn(f"interrupted before {self.path} was complete. Run the same command to go on.")
            raise
        finally:
            for folder in (self.new, self.done):
                if not all_files(folder):
                    shutil.rmtree(folder, ignore_errors=True)
            lock.release()
            with contextlib.suppress(OSError):
                if set(os.listdir(self._work)) <= {"lock"}:
                    (self._work / "lock").unlink(missing_ok=True)
                    self._work.rmdir()

    def _move_in(self) -> None:
        self.output.move_in(self._ready, last=DESCRIPTION_FILE)
        shutil.rmtree(self.done, ignore_errors=True)
        shutil.rmtree(self._ready, ignore_errors=True)

    def keep_only(self, paths: Collection[str]) -> None:
        """Remove what an interrupted build, or that of another recipe, left behind."""
        for name in set(all_files(self.new)) - set(map(disk_name, paths)):
            (self.new / name).unlink(missing_ok=True)

    def discard(self) -> None:
        """Leave nothing for a later run to take up."""
        shutil.rmtree(self.new)
        shutil.rmtree(self.done)

    def write_manifests(self, corpus: Corpus) -> None:
        """Write everything of a corpus but its audio, and the record of all its files."""
        files = dict(manifest_files(corpus))
        (self.new / "manifests").mkdir(exist_ok=True)
        for name in parallel.progress(files, total=len(files), what="manifests", unit="file"):
            files[name](self.new / name)
        write_text(self.new / CARD, data_card(corpus))
        # The record has the checksum of the unedited card, so that edits still show as edits.
        known = _audio_checksums(corpus) | checksums(self.new, [CARD])
        if self.edited_card is not None:
            shutil.copyfile(self.edited_card, self.new / CARD)
        self.output.add_record(self.new, known)


def manifest_files(corpus: Corpus) -> Files:
    """Put the fingerprints into a corpus's description, and yield it with the manifests."""
    corpus.description = description = replace(
        corpus.description, fingerprint=corpus.fingerprint, plan_fingerprint=corpus.plan_fingerprint
    )

    def write_frames(path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="\n") as file:
            scenes = corpus.scenes.values()
            file.writelines(frames_csv(scenes, description.grid, description.targets))

    for name, rows in corpus.tables.items():
        if rows or name not in OPTIONAL_MANIFESTS:
            yield f"manifests/{name}.csv", partial(write_table, headers=_COLUMNS[name], rows=rows)
    yield "manifests/frames.csv", write_frames
    yield DESCRIPTION_FILE, description.write


def size_text(size_bytes: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size_bytes >= factor:
            return f"{size_bytes / factor:,.1f} {unit}"
    return f"{size_bytes / 1e3:,.0f} kB"


# Telling the files that mixsnr wrote from those that the user added or edited.


def edited_card(corpus: Corpus) -> Path | None:
    """Return the path of the corpus's data card, if the user has edited it."""
    if not (path := corpus.path / CARD).is_file():
        return None
    if (recorded := CORPUS.recorded(corpus.path)) is None:
        return None if is_unedited_card(corpus) else path
    return None if recorded.get(CARD) == file_sha256(path) else path


def files_without_additions(corpus: Corpus) -> list[str]:
    """List those of corpus.json and the manifests to which nobody has added a key or a column."""
    names = []
    for name, columns in _COLUMNS.items():
        if (path := manifest_folder(corpus.path) / f"{name}.csv").is_file():
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                if set(re.findall(r"\w+", file.readline())) <= set(columns):
                    names.append(path.relative_to(corpus.path).as_posix())
    keys = json.loads(read_text(corpus.path / DESCRIPTION_FILE)).keys()
    return names + [DESCRIPTION_FILE] * (keys <= {*corpus.description.to_json(), *FORMER_KEYS})


def _audio_checksums(corpus: Corpus) -> Checksums:
    return {disk_name(row.path): row.sha256 for row in corpus.mixture_rows}


def _corpus_without_record(folder: Path) -> Checksums:
    """List the files of an older corpus. Its fingerprint shows any edit to the manifests."""
    try:
        # `read_corpus` would refuse it, since the new corpus may be ready to move in.
        corpus = Corpus(folder, read_description(folder), read_manifests(manifest_folder(folder)))
        names = files_without_additions(corpus)
    except InputError:
        return {}
    if corpus.fingerprint != corpus.description.fingerprint:
        names = [name for name in names if name == DESCRIPTION_FILE]
    stems = {path for row in corpus.mixture_rows for path in stem_paths(row.scene, row.condition)}
    names += [name for name in (LOCAL_FILE, *map(disk_name, stems)) if (folder / name).is_file()]
    names += [CARD] * is_unedited_card(corpus)
    return checksums(folder, names) | _audio_checksums(corpus)


CORPUS = OutputKind("corpus", _corpus_without_record)
