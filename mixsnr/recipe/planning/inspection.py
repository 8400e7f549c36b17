"""Decode sources as the planner comes to them, and report all the bad ones together."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from mixsnr import parallel
from mixsnr.audio.api import BadAudio
from mixsnr.errors import InputError, plural
from mixsnr.recipe.model import Recipe
from mixsnr.synthesis.api import (
    BackgroundInfo,
    InspectedEvent,
    InspectedRoom,
    Source,
    inspect_background,
    inspect_event,
    inspect_room,
    source_sha256,
)

_SMALL_CLIPS = 500
_SMALL_BYTES = 200 << 20


class Inspector(contextlib.AbstractContextManager):
    """Remembers what each source holds.

    Threads decode ahead of the planner, since the audio must end up in this process's cache.
    """

    def __init__(self, recipe: Recipe, *, jobs: int) -> None:
        self.jobs = jobs
        self._inspect = partial(_inspect, recipe)
        self._known: dict[Source, Any] = {}
        self._ahead: dict[Source, Future] = {}
        self._pool = ThreadPoolExecutor(jobs - 1) if jobs > 1 else None
        self.sizes: dict[str, int] = {}

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        # It goes on working without threads, and can now be sent to another process.
        self._pool = None
        self._ahead.clear()

    def expect(self, sources: Iterable[Source]) -> None:
        for source in sources:
            if self._pool is not None and source not in self._known and source not in self._ahead:
                self._ahead[source] = self._pool.submit(self._inspect, source)

    def _result(self, source: Source) -> Any:
        if source not in self._known:
            future = self._ahead.pop(source, None)
            # Waiting would leave a core idle, and one more thread would slow the others.
            while future is not None and future.running() and self._take_one_over():
                pass
            if future is None or future.cancel():  # no thread has begun it
                self._known[source] = self._inspect(source)
            else:
                self._known[source] = future.result()
        return self._known[source]

    def _take_one_over(self) -> bool:
        for source in reversed(self._ahead):
            if self._ahead[source].cancel():
                del self._ahead[source]
                self._known[source] = self._inspect(source)
                return True
        return False

    def _usable(self, source: Source) -> Any:
        result = self._result(source)
        if isinstance(result, BadAudio):
            raise result
        return result

    def event(self, source: Source) -> InspectedEvent:
        return self._usable(source)

    def background(self, source: Source) -> BackgroundInfo:
        return self._usable(source)

    def room(self, source: Source) -> InspectedRoom:
        return self._usable(source)

    def audio_hash(self, source: Source) -> bytes:
        return self._usable(source).audio_hash

    def encoding(self, source: Source) -> str:
        return self._usable(source).encoding

    def sha256(self, source: Source) -> str:
        """Without decoding a source that has not been decoded yet."""
        if source not in self._known:
            return source_sha256(source)
        result = self._usable(source)
        return result.clip.sha256 if source.kind == "events" else result.sha256

    def all_present(self, sources: list[Source]) -> bool:
        """Whether every file is there and not empty. Fills in `sizes`."""
        for file in {source.file for source in sources if source.file}:
            try:
                self.sizes[file] = os.stat(file).st_size
            except (OSError, ValueError):
                self.sizes[file] = 0
        return all(self.sizes[source.file] for source in sources if source.file)

    def is_small(self, sources: list[Source]) -> bool:
        """Whether checking every one of these files costs too little to leave any unchecked."""
        files = {source.file for source in sources if source.file}
        return 0 < len(files) <= len(sources) <= _SMALL_CLIPS and (
            sum(self.sizes[file] for file in files) <= _SMALL_BYTES
        )

    @contextlib.contextmanager
    def checking(
        self, sources: list[Source], *, among: list[Source], where: object
    ) -> Iterator[None]:
        """Check `sources` in the background. One bad clip, there or drawn, has all the rest listed.

        A bad clip also goes before any other fault, which it may have caused.
        """
        self.expect(sorted(sources, key=lambda source: -self.sizes[source.file or ""]))
        try:
            yield
        except InputError as error:
            if not isinstance(error, BadAudio) and not self.find_bad(sources):
                raise
        else:
            if not self.find_bad(sources):
                return
        raise bad_clips_error(self.find_bad(among), where=where) from None

    def find_bad(self, sources: list[Source]) -> dict[Source, str]:
        """Decode all the files, and give the reason for each that cannot be used."""
        files = [source for source in sources if source.file]
        unseen = [s for s in dict.fromkeys(files) if s not in self._known and s not in self._ahead]
        checked = parallel.run(self._inspect, unseen, jobs=self.jobs)
        shown = parallel.progress(checked, total=len(unseen), what="checking", unit="clip")
        self._known |= zip(unseen, shown, strict=True)
        results = {source: self._result(source) for source in files}
        return {s: found.reason for s, found in results.items() if isinstance(found, BadAudio)}


def _inspect(recipe: Recipe, source: Source) -> Any:
    try:
        if source.kind == "events":
            return inspect_event(source, recipe)
        if source.kind == "rooms":
            return inspect_room(source, recipe.sample_rate)
        return inspect_background(source, recipe.sample_rate)
    except BadAudio as error:
        return BadAudio(source, error.reason)


def bad_clips_error(bad: dict[Source, str], *, where: object, noun: str = "clip") -> InputError:
    lines = [f"  {source}: {reason}" for source, reason in bad.items()]
    return InputError(
        f"{where}: {plural(len(bad), noun)} cannot be used:\n" + "\n".join(lines) + "\n"
        "Mend them, or pass --skip-bad to go on without them."
    )
