"""Compute a feature function once per signal, however many folds and detectors ask for it.

The cache is a temporary folder that lasts for one evaluation, so worker processes share it and
memory stays bounded. Entries are keyed by the audio itself: a detector learns no names from it.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np

Features = Callable[[np.ndarray, int], np.ndarray]

_folder: ContextVar[Path | None] = ContextVar("feature_cache", default=None)
_tokens: WeakKeyDictionary[Features, str] = WeakKeyDictionary()


def shared_features(function: Features) -> Features:
    """Have an evaluation compute features once for each mixture, whatever its folds and detectors.

    They wait in a temporary folder. Outside an evaluation nothing is cached.

    Parameters
    ----------
    function : callable
        `function(audio, sample_rate)` gives an array that depends on those two alone.

    Returns
    -------
    callable
        A function to call in its place.

    Examples
    --------
    >>> power = mixsnr.shared_features(lambda audio, sample_rate: audio**2)
    >>> power(np.array([1, 2]), 16000).tolist()
    [1, 4]
    """
    return function if isinstance(function, _Shared) else _Shared(function)


@contextlib.contextmanager
def caching_in(folder: Path | None) -> Iterator[None]:
    previous = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(previous)


@contextlib.contextmanager
def temporary_cache(*, wanted: bool) -> Iterator[Path | None]:
    if not wanted:
        yield None
        return
    scratch = tempfile.TemporaryDirectory(prefix="mixsnr-features-", ignore_cleanup_errors=True)
    with scratch as folder, caching_in(Path(folder)):
        yield Path(folder)


class _Shared:
    def __init__(self, function: Features) -> None:
        self.function = function
        self.token = uuid.uuid4().hex
        with contextlib.suppress(TypeError):  # unhashable: shared by this wrapper's copies only
            self.token = _tokens.setdefault(function, self.token)

    def __call__(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        folder = _folder.get()
        if folder is None:
            return np.asarray(self.function(audio, sample_rate))
        digest = hashlib.sha256(np.ascontiguousarray(audio).data).hexdigest()
        path = folder / f"{self.token}-{sample_rate}-{digest}.npy"
        if path.exists():
            return np.load(path)
        values = np.asarray(self.function(audio, sample_rate))
        draft = folder / f"{uuid.uuid4().hex}.npy"
        # A full disk, or a cluster worker that cannot see the folder, only costs time.
        with contextlib.suppress(OSError, ValueError):
            np.save(draft, values, allow_pickle=False)
            os.replace(draft, path)
        return values
