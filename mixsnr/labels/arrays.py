"""Read .npy files, which are never unpickled."""

import io
import math
from functools import lru_cache

import numpy as np

from mixsnr.errors import InputError

_MAGIC = np.lib.format.magic(1, 0)


def read_array(path: str) -> np.ndarray:
    """An empty file is an empty array. The result is read-only."""
    try:
        with open(path, "rb", buffering=0) as file:
            data = file.read()
        if not data:
            return np.empty(0)
        if not data.startswith(_MAGIC):
            return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
        start = 10 + int.from_bytes(data[8:10], "little")
        shape, fortran_order, dtype = _header(data[8:start])
        values = np.frombuffer(data, dtype, math.prod(shape), start)
        return values.reshape(shape, order="F" if fortran_order else "C")
    except Exception as error:  # NumPy's header parser raises many kinds
        raise InputError(f"{path}: not a plain NumPy array ({error}). Save it again.") from None


@lru_cache(maxsize=1024)
def _header(data: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Parsing a header costs more than reading a short file, and a scene's SNRs share one."""
    return np.lib.format.read_array_header_1_0(io.BytesIO(data))
