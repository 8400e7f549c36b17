"""Read files from a git repository at one commit: from a clone, or by fetching only those files."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

ATTEMPTS = 4
FIRST_WAIT_S = 2.0
_SETTINGS = ("core.autocrlf=false", "http.lowSpeedLimit=1000", "http.lowSpeedTime=60")


class DataError(Exception):
    """A failure that the user can mend."""


class Repository(NamedTuple):
    name: str
    commit: str

    @property
    def folder_name(self) -> str:
        return self.name.replace("/", "+")


class Clone:
    """Its files are read at the commit if it has that, and otherwise as they lie in its folder.

    A bare clone has no such files, so it must have the commit. Its name may end in `.git`.
    """

    def __init__(self, repository: Repository, parent: Path) -> None:
        self.repository = repository
        self.folder = parent / repository.folder_name
        as_bare = parent / f"{repository.folder_name}.git"
        if as_bare.is_dir() and not self.folder.exists():
            self.folder = as_bare

    def download(self, host: str, patterns: Iterable[str]) -> None:
        """Fetch the commit's list of files, and then those that match. What is here is kept."""
        if shutil.which("git") is None:
            raise DataError("git is not installed. Install it, or give clones with --from.")
        if self._is_bare:
            raise DataError(f"{self.folder}: a bare clone cannot be a cache. Give it with --from.")
        print(f"Fetching from {self.repository.name}", file=sys.stderr)
        self.folder.mkdir(parents=True, exist_ok=True)
        self._git("init", "--quiet")
        self._git("config", "remote.origin.url", f"{host.rstrip('/')}/{self.repository.name}")
        self._git("config", "core.sparseCheckout", "true")
        wanted = self.folder / ".git/info/sparse-checkout"
        wanted.parent.mkdir(exist_ok=True)
        wanted.write_text("".join(f"**/{pattern}\n" for pattern in patterns), encoding="utf-8")
        commit = self.repository.commit
        # Asking for an object that is absent would itself fetch, so look at FETCH_HEAD.
        fetched = self.folder / ".git/FETCH_HEAD"
        if not (fetched.exists() and fetched.read_bytes().startswith(commit.encode())):
            self._with_retries("fetch", "--depth=1", "--filter=blob:none", "origin", commit)
        self._with_retries("-c", "advice.detachedHead=false", "checkout", "--force", commit)

    def find(self, pattern: str) -> str | None:
        """The file whose path ends as the pattern does. Of several, the one nearest the top."""
        found = [
            name for name in self._candidates(pattern) if fnmatchcase(f"/{name}", f"*/{pattern}")
        ]
        return min(found, key=lambda name: (name.count("/"), name), default=None)

    def read(self, pattern: str) -> bytes:
        name = self.find(pattern)
        if name is None:
            raise DataError(
                f"{self.folder}: holds no {pattern}. Check out {self.repository.commit} there."
            )
        if self._has_commit:
            return self._git("cat-file", "blob", f"{self.repository.commit}:{name}")
        return (self.folder / name).read_bytes()

    def _candidates(self, pattern: str) -> list[str]:
        start = pattern.rpartition("/")[2].partition("*")[0]
        return [name for name in self._names if start in name]

    @property
    def _is_bare(self) -> bool:
        return (self.folder / "HEAD").is_file() and (self.folder / "objects").is_dir()

    @cached_property
    def _has_commit(self) -> bool:
        if not (self._is_bare or (self.folder / ".git").exists()):
            return False
        if shutil.which("git") is None:
            if self._is_bare:
                raise DataError(f"{self.folder}: only git can read a bare clone. Install git.")
            return False
        try:
            self._git("cat-file", "-e", f"{self.repository.commit}^{{commit}}")
        except DataError as error:
            if self._is_bare:
                raise DataError(
                    f"{error}. This bare clone must hold the commit {self.repository.commit}. "
                    "Fetch that, or clone it again without --depth."
                ) from None
            return False
        return True

    @cached_property
    def _names(self) -> list[str]:
        if self._has_commit:
            listed = self._git("ls-tree", "-r", "-z", "--name-only", self.repository.commit)
            return listed.decode(errors="replace").split("\0")
        paths = (path.relative_to(self.folder) for path in self.folder.rglob("*") if path.is_file())
        return [path.as_posix() for path in paths if path.parts[0] != ".git"]

    def _with_retries(self, *arguments: str) -> None:
        for attempt in range(ATTEMPTS):
            if attempt:
                wait_s = FIRST_WAIT_S * 2 ** (attempt - 1)
                print(f"Trying again in {wait_s:g} s", file=sys.stderr)
                time.sleep(wait_s)
            if self._run(arguments, capture=False).returncode == 0:  # git shows its own progress
                return
        raise DataError(
            f"{self.repository.name}: could not be fetched in {ATTEMPTS} attempts. Check the "
            "connection and run this again, which keeps what has arrived. Or use --from."
        )

    def _git(self, *arguments: str) -> bytes:
        done = self._run(arguments, capture=True)
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip()
            raise DataError(f"{self.folder}: git {arguments[0]} failed: {said}")
        return done.stdout

    def _run(self, arguments: Iterable[str], *, capture: bool) -> subprocess.CompletedProcess:
        settings = [word for setting in _SETTINGS for word in ("-c", setting)]
        if self._is_bare:  # git can be set to use a bare clone only where it is named
            settings.append("--git-dir=.")
        # Inside a git hook, these would point at another repository.
        inherited = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")
        environment = {key: value for key, value in os.environ.items() if key not in inherited}
        return subprocess.run(
            ["git", *settings, *arguments],
            cwd=self.folder,
            env=environment | {"GIT_TERMINAL_PROMPT": "0"},
            capture_output=capture,
            check=False,
        )
