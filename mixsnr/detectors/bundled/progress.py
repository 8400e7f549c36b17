"""Progress bars for slow training."""

from collections.abc import Iterable
from typing import Any


def progress(items: Iterable | None = None, *, desc: str, total: int | None = None) -> Any:
    """A tqdm bar on standard error, drawn on a terminal only and erased when done."""
    from tqdm import tqdm

    return tqdm(items, desc=desc, total=total, disable=None, leave=False)
