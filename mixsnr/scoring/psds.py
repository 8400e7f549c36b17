"""The polyphonic sound detection score in the two scenarios of DCASE Task 4, by sed_scores_eval."""

import warnings
from importlib import import_module
from typing import Any

import pandas as pd

from mixsnr.errors import InputError, install_hint

_SCENARIOS: dict[str, dict[str, Any]] = {
    "psds1": {"dtc_threshold": 0.7, "gtc_threshold": 0.7},
    "psds2": {"dtc_threshold": 0.1, "gtc_threshold": 0.1, "cttc_threshold": 0.3, "alpha_ct": 0.5},
}


def check_available() -> None:
    """By importing it: it can be installed and still fail, as it does without pkg_resources."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of old ways in the packages that it imports
            import_module("sed_scores_eval.intersection_based")
    except ImportError as error:
        raise InputError(
            f"--psds needs sed_scores_eval, which cannot be imported ({error}). "
            f"{install_hint('psds')}"
        ) from None


def psds(
    scores: dict[str, pd.DataFrame], events: dict[str, list[Any]], durations_s: dict[str, float]
) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
    """The two scores over all classes, and for each class. The arguments go by recording."""
    from sed_scores_eval import intersection_based

    # sed_scores_eval 0.0.4 fails on pandas 3's read-only arrays, unless it has to convert them.
    scores = {name: frame.astype({frame.columns[2]: object}) for name, frame in scores.items()}
    labels = next(iter(scores.values())).columns[2:]
    overall, by_label = {}, {label: dict[str, float]() for label in labels}
    for name, criteria in _SCENARIOS.items():
        if len(labels) == 1:  # no other class can trigger it
            criteria = {key: criteria[key] for key in ("dtc_threshold", "gtc_threshold")}
        value, singles, *_ = intersection_based.psds(
            scores, events, durations_s, alpha_st=1.0, max_efpr=100.0, **criteria
        )
        overall[name] = float(value)
        for label, single in singles.items():
            by_label[label][name] = float(single)
    return overall, by_label
