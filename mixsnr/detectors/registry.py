"""The table of bundled detectors. Nothing is imported until one is asked for."""

from __future__ import annotations

from importlib import metadata
from typing import TYPE_CHECKING

from mixsnr.detectors import bundled

if TYPE_CHECKING:
    import pandas as pd

PLUGIN_GROUP = "mixsnr.detectors"
BUNDLED = bundled.BUNDLED


def plugins() -> dict[str, metadata.EntryPoint]:
    """Installed detectors. A bundled name cannot be taken over."""
    return {e.name: e for e in metadata.entry_points(group=PLUGIN_GROUP) if e.name not in BUNDLED}


def list_detectors() -> pd.DataFrame:
    """List the bundled detectors and the installed plug-ins.

    Returns
    -------
    DataFrame
        Each `detector` with its `method`, the `extra` that it needs, and whether it is `available`.

    Examples
    --------
    >>> mixsnr.list_detectors()["detector"].tolist()[:2]
    ['energy', 'logmel-net']
    """
    import pandas as pd

    rows = [(name, own.summary, own.extra or "", own.available) for name, own in BUNDLED.items()]
    rows += [(name, f"plug-in: {own.value}", "", True) for name, own in plugins().items()]
    return pd.DataFrame(rows, columns=["detector", "method", "extra", "available"])
