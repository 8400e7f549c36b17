"""What the models share: their state, standardisation and a check of the training set."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mixsnr import InputError


class ArrayModel:
    """A model whose whole trained state is the arrays named in `FIELDS`."""

    FIELDS: ClassVar[tuple[str, ...]]
    _state: dict[str, np.ndarray] | None = None

    def get_state(self) -> dict[str, np.ndarray]:
        if self._state is None:
            raise InputError("the detector is not trained. Call fit first, or load a saved one.")
        return dict(self._state)

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        if missing := [name for name in self.FIELDS if name not in state]:
            arrays = "array" if len(missing) == 1 else "arrays"
            raise InputError(
                f"the saved detector lacks the {arrays} {', '.join(missing)}. "
                "Train and save it again."
            )
        self._state = {name: np.asarray(state[name]) for name in self.FIELDS}


def standardisation(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and scale of each column. A constant column has scale 1."""
    from sklearn.preprocessing import StandardScaler

    scaler = StandardScaler().fit(features.astype(np.float64))
    return scaler.mean_, scaler.scale_


def check_both_classes(targets: np.ndarray) -> None:
    positives = np.count_nonzero(targets)
    if not 0 < positives < len(targets):
        raise InputError(
            f"training needs both kinds of frame, and the target is in {positives:,} of "
            f"{len(targets):,}. Check the target label, or train on more frames."
        )
