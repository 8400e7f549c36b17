"""The one writer of output folders. It replaces or deletes only what it wrote, and only unedited.

Each kind of output keeps a hidden record in its folder, with the checksum of every file that it
wrote there. A later run takes the place of all of those files, and leaves every other file alone.
"""

import contextlib
import errno
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from mixsnr.errors import InputError, plural
from mixsnr.files.paths import file_sha256, file_state, walk
from mixsnr.files.text import write_text

Files = Iterator[tuple[str, Callable[[Path], object]]]
"""Each file's path within a folder, and the function that writes it."""
Checksums = dict[str, str]
"""The SHA-256 of each file, by its path within a folder."""

_CLOCK_SLACK_S = 2


@dataclass(frozen=True)
class OutputKind:
    """What one command writes, such as results or a corpus."""

    name: str | None
    """It names the record. Files that vouch for themselves need none."""
    unrecorded: Callable[[Path], Checksums] = lambda folder: {}
    """Find the files that can be shown to be ours in a folder without a record."""

    @property
    def record_name(self) -> str:
        return f".mixsnr-{self.name}.json"

    def recorded(self, folder: Path) -> Checksums | None:
        """Read the folder's record, if it has one."""
        path = folder / self.record_name
        if self.name is None or not os.path.isfile(path):
            return None
        try:
            found = json.loads(path.read_bytes())["sha256"].items()
            return {os.fsdecode(n.encode(errors="surrogateescape")): own for n, own in found}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{path}: this record of what mixsnr wrote is damaged. Restore it or delete it."
            ) from None

    def written(self, folder: Path) -> Checksums:
        """List the files that an earlier run wrote in the folder, as they were then."""
        recorded = self.recorded(folder)
        found = self.unrecorded(folder) if recorded is None else recorded
        return {name: sha256 for name, sha256 in found.items() if _stays_inside(name)}

    def other_files(self, folder: Path) -> list[str]:
        """List the files under a folder of inputs, without any output of this kind."""
        names = walk(folder)
        folders = {PurePosixPath(name.rpartition("/")[0]) for name in names}
        folders |= {above for inner in folders for above in inner.parents}
        own = {str(inner / name) for inner in folders for name in self.written(folder / inner)}
        return [name for name in names if name not in own]


class OutputFolder:
    """A folder that a command writes to. With `force`, it replaces an earlier run's files."""

    def __init__(self, path: Path, kind: OutputKind, *, force: bool) -> None:
        self.path, self._kind, self._force = path, kind, force
        self._sha256s: dict[tuple[object, ...], str] = {}

    def earlier(self) -> Checksums:
        """Return the earlier run's files that are still there, as they were written."""
        written = self._kind.written(self.path)
        return {n: sha256 for n, sha256 in written.items() if os.path.lexists(self.path / n)}

    def check(self, names: Collection[str] = (), *, apart_from: Collection[str] = ()) -> None:
        """Refuse if writing these files, in place of the earlier run's, would lose anything.

        Call this before long work too, so that a refusal comes at once.
        """
        if not nearest_existing(self.path.resolve()).is_dir():
            raise InputError(f"{self.path}: is a file, or lies under one. Give a folder.")
        earlier = {n: sha256 for n, sha256 in self.earlier().items() if n not in apart_from}
        foreign = self._in_the_way(set(names)) - {*earlier, *apart_from, self._kind.record_name}
        faults = dict.fromkeys(sorted(foreign), "mixsnr has no record of writing it")
        for name in sorted(earlier):
            if self._sha256(name) != earlier[name]:
                faults[name] = "it has changed since mixsnr wrote it"
        if faults:
            lines = "".join(f"\n  {self.path / name}: {why}" for name, why in faults.items())
            them = "it" if len(faults) == 1 else "them"
            raise InputError(
                f"{plural(len(faults), 'file')} would be lost, so nothing was written, and --force "
                f"does not change that:{lines}\nWrite elsewhere, or move or delete {them} first."
            )
        if earlier and not self._force:
            first = next(filter(earlier.__contains__, names), min(earlier))
            raise InputError(
                f"{self.path / first}: already exists. Pass --force to replace what mixsnr wrote "
                "there, or write elsewhere."
            )

    def check_inputs(self, inputs: Iterable[Path]) -> None:
        """Refuse an input within the folder that is itself the earlier run's output."""
        folder = self.path.resolve()
        for given in inputs:
            if folder in (place := given.resolve()).parents and any(
                (folder / name).is_relative_to(place) for name in self.earlier()
            ):
                raise InputError(
                    f"{given}: this is the output of an earlier run, which writing to {self.path} "
                    "would replace. Write elsewhere."
                )

    @contextlib.contextmanager
    def writing(self, names: Collection[str] = ()) -> Iterator[Path]:
        """Yield a scratch folder, whose files then take the place of the earlier run's.

        Giving the `names` of files to come lets a refusal come before the work.
        """
        self.check(names)
        is_new = not self.path.exists()
        self.path.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=self.path))
        try:
            yield scratch
            if written := all_files(scratch):
                self.check(written)
                self.add_record(scratch)
                self.move_in(scratch)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if is_new and not os.listdir(self.path):
                self.path.rmdir()

    def add_record(self, scratch: Path, known: Mapping[str, str] | None = None) -> None:
        """Record the new files beside them. `known` has checksums that need not be taken again."""
        if self._kind.name is not None:
            known = known or {}
            sha256s = {}
            for name in all_files(scratch):
                in_any_locale = os.fsencode(name).decode(errors="surrogateescape")
                sha256s[in_any_locale] = known.get(name) or file_sha256(scratch / name)
            text = json.dumps({"sha256": sha256s}, indent=0, sort_keys=True)
            write_text(scratch / self._kind.record_name, text + "\n")

    def move_in(self, scratch: Path, *, last: str = "") -> None:
        """Replace the earlier run's files with those in `scratch`. It can resume if cut short.

        The earlier files go first, and then the record moves in, so the record is always true.
        An output with no record replaces each file in one step.
        """
        names = all_files(scratch)
        earlier = self.earlier() if self._kind.record_name in names else {}
        for name in earlier:
            (self.path / name).unlink()
        for name in sorted(names, key=lambda n: (n != self._kind.record_name, n == last)):
            move(scratch / name, self.path / name)
        for folder in sorted({p for name in earlier for p in Path(name).parents[:-1]})[::-1]:
            with contextlib.suppress(OSError):
                (self.path / folder).rmdir()  # only if it is now empty

    def _in_the_way(self, names: set[str]) -> set[str]:
        """Find what already has one of these paths, or is a file where they need a folder."""
        folders = {str(folder) for name in names for folder in PurePosixPath(name).parents[:-1]}
        blocked = names | {name for name in folders if not os.path.isdir(self.path / name)}
        return {name for name in blocked if os.path.lexists(self.path / name)}

    def _sha256(self, name: str) -> str | None:
        """Return a file's checksum. It is kept for the second check, after the work."""
        if not os.path.isfile(path := self.path / name):
            return None
        if (state := file_state(path)) not in self._sha256s:
            self._sha256s[state] = file_sha256(path)
        return self._sha256s[state]


def output_file(path: Path, is_ours: Callable[[Path], bool], *, force: bool) -> OutputFolder:
    """Return the writer of a single file. `is_ours` tells whether it is as mixsnr wrote it."""

    def earlier(folder: Path) -> Checksums:
        return checksums(folder, [path.name] if path.is_file() and is_ours(path) else [])

    return OutputFolder(path.parent, OutputKind(None, earlier), force=force)


def checksums(folder: Path, names: Iterable[str]) -> Checksums:
    return {name: file_sha256(folder / name) for name in names}


def unchanged_since(folder: Path, names: Iterable[str], last_written: str) -> list[str]:
    """List the files that are no newer than the last of their run, which suggests no edit."""
    until_s = (folder / last_written).stat().st_mtime + _CLOCK_SLACK_S
    present = (name for name in names if os.path.isfile(folder / name))
    return [name for name in present if (folder / name).stat().st_mtime <= until_s]


def all_files(folder: str | Path) -> list[str]:
    """List the paths under a folder, hidden ones too. Links count as files."""
    names = []
    for entry in list(os.scandir(folder)) if os.path.isdir(folder) else ():
        if entry.is_dir(follow_symlinks=False):
            names += [f"{entry.name}/{name}" for name in all_files(entry.path)]
        else:
            names.append(entry.name)
    return sorted(names)


def move(path: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.replace(destination)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(path, destination)  # a folder on the way is a link to another disk


def nearest_existing(path: Path) -> Path:
    return next(place for place in (path, *path.parents) if place.exists())


def _stays_inside(name: str) -> bool:
    """Return whether a path stays in its folder. A record may have come from someone else."""
    return not Path(name).anchor and ".." not in Path(name).parts
