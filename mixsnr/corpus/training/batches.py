"""Stack examples into batches, for PyTorch's DataLoader or for any other loop."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mixsnr.corpus.example import Example, class_known
from mixsnr.errors import InputError


def collate(examples: Iterable[Example]) -> dict[str, Any]:
    """Stack examples into a batch, padded with zeros to the longest.

    It is the `collate_fn` of a PyTorch `DataLoader`. Over a corpus or a stream's `take`, the loader
    finds it by itself.

    Parameters
    ----------
    examples : iterable of Example
        They must share their sample rate and labels.

    Returns
    -------
    dict
        `audio` is (batch, samples), `targets` is (batch, frames) and `class_targets` is (batch,
        frames, classes), all float32. `frame_mask` and `class_mask` are true where those two belong
        in a loss: not in the padding, nor in an unknown stretch. `samples` and `frames` are each
        example's own length. `snr_db` and the lists `mixture` and `condition` have a value for
        each. Arrays are torch tensors if your program has imported torch, and otherwise NumPy's.

    Examples
    --------
    >>> tuple(mixsnr.collate(corpus[:4])["class_targets"].shape)
    (4, 199, 2)
    """
    batch = list(examples)
    if len({(example.sample_rate, example.labels) for example in batch}) != 1:
        raise InputError("a batch takes one or more examples with the same rate and labels.")
    targets = [example.targets for example in batch]
    arrays = {
        "audio": _padded([example.audio for example in batch], np.float32),
        "targets": _padded(targets, np.float32),
        "class_targets": _padded([example.class_targets for example in batch], np.float32),
        "frame_mask": _padded([example.known for example in batch], np.bool_),
        "class_mask": _padded(list(map(class_known, batch)), np.bool_),
        "samples": np.array([example.samples for example in batch], dtype=np.int64),
        "frames": np.array(list(map(len, targets)), dtype=np.int64),
        "snr_db": np.array([example.snr_db for example in batch], dtype=np.float32),
    }
    if (torch := sys.modules.get("torch")) is not None:
        arrays = {name: torch.from_numpy(array) for name, array in arrays.items()}
    return {
        **arrays,
        "mixture": [example.mixture for example in batch],
        "condition": [example.condition for example in batch],
    }


def _padded(arrays: Sequence[np.ndarray], dtype: type) -> np.ndarray:
    stacked: np.ndarray = np.zeros(
        (len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), dtype=dtype
    )
    for row, array in zip(stacked, arrays, strict=True):
        row[: len(array)] = array
    return stacked


class Batchable:
    """Lets a DataLoader over a sequence of examples do without `collate_fn`."""

    def __getitems__(self: Any, indices: Iterable[int]) -> list[Example]:
        # The loader calls this in the process that collates, where torch is already imported.
        if (module := sys.modules.get("torch.utils.data._utils.collate")) is not None:
            module.default_collate_fn_map.setdefault(Example, lambda batch, **_: collate(batch))
        return [self[index] for index in indices]
