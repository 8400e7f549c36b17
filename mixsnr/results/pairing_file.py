"""pairing.npz: what `mixsnr compare` needs of each detector, as arrays and a JSON header."""

import json
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mixsnr.errors import InputError
from mixsnr.results.pairing import Paired

_HEADER = "mixsnr.json"
_FIELDS = ("detector", "leaky", "seed", "rows")
_ARRAYS = ("figures", "ends", "design", "by_scene", "right")


def write_pairing(path: Path, pairing: Sequence[Paired]) -> None:
    header = json.dumps([{name: getattr(own, name) for name in _FIELDS} for own in pairing])
    arrays: dict[str, Any] = {_HEADER: np.frombuffer(header.encode(), np.uint8)}
    for number, own in enumerate(pairing):
        arrays |= {f"{number}.{name}": getattr(own, name) for name in _ARRAYS}
    np.savez_compressed(path, **arrays)


def read_pairing(path: Path) -> tuple[Paired, ...]:
    """Nothing is unpickled."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            return tuple(
                Paired(**fields, **{name: archive[f"{number}.{name}"] for name in _ARRAYS})
                for number, fields in enumerate(json.loads(archive[_HEADER].tobytes()))
            )
    except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path}: damaged. Restore it, or delete it to do without paired intervals in "
            "`mixsnr compare`."
        ) from None
