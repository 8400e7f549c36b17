"""Assemble the library of real audio that the benchmark recipes use.

    python benchmarks/get_data.py -o data/audio [--more data/more-audio] [--other data/other-sounds]

It fetches the chosen files from public git repositories at pinned commits, cuts them, and checks
each result against its checksum. Files that are already right are kept, so a run that was stopped
goes on where it was. The reference benchmark needs --more and --other as well.
"""

import argparse
import csv
import hashlib
import io
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

import soundfile as sf
from library import more_origins, origins, other_origins
from library.origins import CREDITS, ESC_CREDITS, REPOSITORIES, Origin, Original
from library.repositories import Clone, DataError
from tqdm import tqdm

from mixsnr.errors import listing, plural

HOST = "https://github.com"
_UNREADABLE = (sf.SoundFileError, ValueError, LookupError, ParseError)


def digest(path: str, content: bytes) -> str:
    """Of a FLAC file's samples, since encoders differ; of any other file's bytes."""
    if path.endswith(".flac"):
        audio, rate = sf.read(io.BytesIO(content), dtype="int16", always_2d=True)
        content = f"{rate} {audio.shape[1]} ".encode() + audio.astype("<i2").tobytes()
    return _digest_of_bytes(path, content)


def _digest_of_bytes(path: str, content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


class Library(NamedTuple):
    files: Path
    """The table of its files, with the `path` and `digest` of each."""
    origin_of: Callable[[dict[str, str]], Origin]
    """From a row of that table."""
    notices: dict[str, Original]
    """The files that give credits and terms, by their names here."""
    catalogues: tuple[str, ...] = ()
    catalogue_row: Callable[[str], tuple[str, ...]] = origins.catalogue_row
    digest: Callable[[str, bytes], str] = digest


_LISTS = Path(__file__).with_name("library")
_ESC_NOTICE = {ESC_CREDITS: Original("esc10", "README.txt")}
AUDIO = Library(
    files=_LISTS / "files.csv",
    origin_of=lambda row: origins.origin_of(row["path"]),
    catalogues=("events", "backgrounds"),
    notices=_ESC_NOTICE,
)
MORE_AUDIO = Library(
    files=_LISTS / "more-files.csv",
    origin_of=lambda row: more_origins.origin_of(row["path"], row["original"]),
    catalogues=("events", "backgrounds", "rooms"),
    catalogue_row=more_origins.catalogue_row,
    notices=_ESC_NOTICE | {more_origins.ROOM_LICENCE: Original("ir_library", "License.md")},
)
OTHER_SOUNDS = Library(
    files=_LISTS / "other-files.csv",
    origin_of=lambda row: other_origins.origin_of(row["path"], row["original"]),
    notices={
        "speech-licence.txt": Original("pyannote", "LICENSE"),
        "wake-words-licence.txt": Original("picovoice", "LICENSE"),
    },
    # Its FLAC files are copies, and libsndfile cannot decode seven of them.
    digest=_digest_of_bytes,
)


def assemble(library: Library, output: Path, clones: Path, *, host: str | None) -> int:
    """Fill `output` and count its files. With a host, `clones` is a cache that is filled first."""
    with library.files.open(encoding="utf-8", newline="") as file:
        listed = list(csv.DictReader(file))
    digests = {row["path"]: row["digest"] for row in listed}
    origin_of = {row["path"]: library.origin_of(row) for row in listed}
    lacking = [path for path in digests if not _is_right(library, output, path, digests[path])]
    notices = {name: own for name, own in library.notices.items() if not (output / name).exists()}
    patterns = defaultdict(set)
    for original in chain(*(origin_of[path].originals for path in lacking), notices.values()):
        patterns[original.repository].add(original.pattern)
    opened = {key: Clone(REPOSITORIES[key], clones) for key in patterns}
    if host is not None:
        for key, clone in opened.items():
            clone.download(host, sorted(patterns[key]))
    if absent := [clone.folder.name for clone in opened.values() if not clone.folder.is_dir()]:
        raise DataError(f"{clones}: these clones are missing: {listing(absent)}. Add them.")

    wrong = []
    for path in tqdm(lacking, desc="cutting", unit="file", disable=None, leave=False):
        try:
            content = _make(origin_of[path], opened)
            is_right = library.digest(path, content) == digests[path]
        except _UNREADABLE:
            is_right = False
        if is_right:
            _write(output / path, content)
        else:
            wrong.append(path)
    if wrong:
        used = {REPOSITORIES[o.repository] for path in wrong for o in origin_of[path].originals}
        raise DataError(
            f"{plural(len(wrong), 'file')} did not come out as in the benchmark: "
            f"{listing(wrong, most=5)}. Check that {clones} holds "
            f"{listing(f'{r.folder_name} at {r.commit}' for r in sorted(used))}."
        )
    for name, notice in notices.items():
        _write(output / name, _notice(opened[notice.repository], notice.pattern))
    credited = {each.repository for origin in origin_of.values() for each in origin.originals}
    _write(output / "ORIGINS.md", _origins_page(credited).encode())
    # The catalogues come last, so that no recipe builds from a library that is not whole.
    for kind in library.catalogues:
        rows = [library.catalogue_row(path) for path in digests if path.startswith(f"{kind}/")]
        text = io.StringIO()
        header = "path", "label", "group", "license", "credit"
        csv.writer(text, lineterminator="\n").writerows([header, *rows])
        _write(output / f"{kind}.csv", text.getvalue().encode())
    return len(digests)


def _is_right(library: Library, output: Path, path: str, expected: str) -> bool:
    try:
        return library.digest(path, (output / path).read_bytes()) == expected
    except (OSError, sf.SoundFileError):
        return False


def _make(origin: Origin, clones: dict[str, Clone]) -> bytes:
    originals = [
        clones[key].read(pattern) if required or clones[key].find(pattern) else b""
        for key, pattern, required in origin.originals
    ]
    return origin.make(*originals)


def _notice(clone: Clone, name: str) -> bytes:
    if clone.find(name):
        return clone.read(name)
    return f"The authors and terms are given at {HOST}/{clone.repository.name}\n".encode()


def _origins_page(credited: Collection[str]) -> str:
    keys = [key for key in REPOSITORIES if key in credited]
    lines = [
        "# Origins and credits\n",
        "Some of the audio is cut from longer files, and is otherwise unchanged.\n",
        "| repository | commit | licence | credit |",
        "|---|---|---|---|",
        *(f"| {' | '.join([*REPOSITORIES[key], *CREDITS[key]])} |" for key in keys),
    ]
    return "\n".join(lines) + "\n"


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f".{path.name}.part")
    part.write_bytes(content)
    part.replace(path)


def main(arguments: list[str] | None = None) -> int:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mixsnr"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = partial(parser.add_argument, type=Path, metavar="FOLDER")
    add("-o", "--output", required=True, help="where the library goes")
    add("--more", help="also fetch everyday sounds, more ambiences and more rooms, into here")
    add("--other", help="also fetch meetings, wake words and birdsong, into here")
    add("--from", dest="clones", help="read clones named <owner>+<name> here, bare or not")
    add("--cache", default=cache, help="where downloads are kept (default: %(default)s)")
    add("--host", type=str, default=HOST, metavar="URL", help="a mirror of %(default)s")
    options = parser.parse_args(arguments)
    host = None if options.clones else options.host
    folders = (AUDIO, options.output), (MORE_AUDIO, options.more), (OTHER_SOUNDS, options.other)
    wanted = [(library, output) for library, output in folders if output]
    if len({output.resolve() for _, output in wanted}) < len(wanted):
        parser.error("give each library a folder of its own, since each has its own credits")
    try:
        for library, output in wanted:
            count = assemble(library, output, options.clones or options.cache, host=host)
            print(f"{output} holds the benchmark's audio: {plural(count, 'file')}, all checked.")
    except (DataError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Stopped. Run this again to go on.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
