"""Every metric, declared once. Files, intervals, seeds, tables, plots and `score` read it here.

A metric is given wherever all of its counts are taken, so a new one needs only its entry. Counts
are summed first and divided last. An undefined value is NaN, which is written as an empty cell.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mixsnr.scoring.metrics.exact import binomial_share, poisson_rate
from mixsnr.scoring.metrics.frame import FRAME_COUNTS, f1_score, matthews, ratio, share


@dataclass(frozen=True, kw_only=True)
class Metric:
    name: str
    """Its column in the files."""
    heading: str
    """Above a column, or on an axis."""
    title: str
    """Above a plot."""
    counts: tuple[str, ...] = ()
    formula: Callable[..., np.ndarray] | None = None
    """Takes the counts in their order. A metric without one is worked out from the scores."""
    bounds: tuple[float, float] = (0, 1)
    narrowest: Callable[..., tuple[float, float]] | None = None
    """From the same counts, an interval that its own must hold."""
    lower_is_better: bool = False
    needs_targets: bool = True
    """Whether it says nothing about audio that holds no target."""
    printed: bool = True
    """Whether it is among the figures over all SNRs that the terminal and the report show."""
    phrase: str = ""
    """How a sentence gives it, with {} for the number. By default the number follows `heading`."""
    only_beside: str = ""
    """Another metric, without which this one misleads."""

    @property
    def short_heading(self) -> str:
        """For a table that must fit a terminal."""
        return self.heading.replace(" seconds", " s").replace(" per hour", "/h")

    @property
    def is_fraction(self) -> bool:
        return self.bounds[1] == 1


_DECLARED = (
    Metric(
        name="sen",
        heading="SEN",
        title="Sensitivity",
        counts=("tp", "fn"),
        formula=share,
    ),
    Metric(
        name="spe",
        heading="SPE",
        title="Specificity",
        counts=("tn", "fp"),
        formula=share,
        needs_targets=False,
    ),
    Metric(
        name="mcc",
        heading="MCC",
        title="Matthews correlation",
        counts=FRAME_COUNTS,
        formula=matthews,
        bounds=(-1, 1),
    ),
    Metric(
        name="acc",
        heading="accuracy",
        title="Accuracy",
        counts=FRAME_COUNTS,
        formula=lambda tp, fp, tn, fn: share(tp + tn, fp + fn),
        needs_targets=False,
        printed=False,
    ),
    Metric(
        name="ppv",
        heading="PPV",
        title="Precision",
        counts=("tp", "fp"),
        formula=share,
        printed=False,
    ),
    Metric(
        name="npv",
        heading="NPV",
        title="Negative predictive value",
        counts=("tn", "fn"),
        formula=share,
        printed=False,
    ),
    Metric(
        name="f1",
        heading="F1",
        title="Frame F1",
        counts=("tp", "fp", "fn"),
        formula=f1_score,
        printed=False,
    ),
    Metric(name="auc", heading="AUC", title="Area under the ROC curve"),
    Metric(
        name="event_f1",
        heading="event F1",
        title="Event F1",
        counts=("event_tp", "event_fp", "event_fn"),
        formula=f1_score,
    ),
    Metric(
        name="false_alarms_per_hour",
        heading="false alarms per hour",
        title="False alarms",
        counts=("false_alarms", "hours"),
        formula=ratio,
        narrowest=poisson_rate,
        bounds=(0, math.inf),
        lower_is_better=True,
        needs_targets=False,
        phrase="{} false alarms per hour",
        # A detector that never stops makes one detection, which touches a target.
        only_beside="false_alarm_s_per_hour",
    ),
    Metric(
        name="false_alarm_s_per_hour",
        heading="false-alarm seconds per hour",
        title="Time in false alarms",
        counts=("false_alarm_s", "hours"),
        formula=ratio,
        bounds=(0, 3600),
        lower_is_better=True,
        needs_targets=False,
        phrase="{} s per hour wrongly detected",
    ),
    Metric(
        name="count_error",
        heading="count error per file",
        title="Error in the count of events",
        counts=("miscounted", "files"),
        formula=ratio,
        bounds=(0, math.inf),
        lower_is_better=True,
        needs_targets=False,
        phrase="count error {} events per file",
    ),
    Metric(
        name="intersection_f1",
        heading="intersection F1",
        title="Intersection F1",
        counts=("intersection_tp", "intersection_fp", "intersection_fn"),
        formula=f1_score,
    ),
    Metric(name="psds1", heading="PSDS1", title="PSDS, scenario 1"),
    Metric(name="psds2", heading="PSDS2", title="PSDS, scenario 2"),
    Metric(
        name="event_precision",
        heading="event precision",
        title="Event precision",
        counts=("event_tp", "event_fp"),
        formula=share,
        printed=False,
    ),
    Metric(
        name="event_recall",
        heading="event recall",
        title="Event recall",
        counts=("event_tp", "event_fn"),
        formula=share,
        printed=False,
    ),
    Metric(
        name="segment_error_rate",
        heading="segment ER",
        title="Segment error rate",
        counts=("segment_errors", "segment_tp", "segment_fn"),
        formula=lambda errors, tp, fn: ratio(errors, tp + fn),
        bounds=(0, math.inf),
        lower_is_better=True,
    ),
    Metric(
        name="event_sen",
        heading="event SEN",
        title="Event sensitivity",
        counts=("found_events", "true_events"),
        formula=ratio,
        narrowest=binomial_share,
    ),
    Metric(
        name="no_target_false_alarms_per_hour",
        heading="false alarms per hour without targets",
        title="False alarms without targets",
        counts=("no_target_false_alarms", "no_target_hours"),
        formula=ratio,
        narrowest=poisson_rate,
        bounds=(0, math.inf),
        lower_is_better=True,
        needs_targets=False,
        only_beside="false_alarm_s_per_hour",
    ),
)


def _of_segments(metric: Metric) -> Metric:
    """`score` has no frames, and gives their metrics for segments."""
    return replace(
        metric,
        name="segment_" + metric.name.replace("ppv", "precision"),
        heading=f"segment {metric.heading}",
        title=f"{metric.title.removeprefix('Frame ')} of segments",
        counts=tuple(f"segment_{count}" for count in metric.counts),
    )


_OF_SEGMENTS = [_of_segments(m) for m in _DECLARED if m.counts and {*m.counts} <= {*FRAME_COUNTS}]
METRICS = {metric.name: metric for metric in (*_DECLARED, *_OF_SEGMENTS)}
MAIN_METRICS = ("sen", "spe", "mcc")
"""The columns of the table by SNR. The last one ranks the detectors."""
MAIN_WITHOUT_TARGETS = ("spe", "false_alarm_s_per_hour", "false_alarms_per_hour")
"""The same, where the scored scenes hold no target."""
MAIN_OF_LABELS = (
    *("event_f1", "segment_f1", "segment_sen", "segment_spe", "segment_mcc"),
    "segment_error_rate",
)
"""The columns of the table of `score`. The first one ranks the detectors."""
ONLY_WITH_EVENT_COUNTS = ("event_sen", "no_target_false_alarms_per_hour")
"""These are told with their intervals, beside the numbers of true and detected events."""

WRITTEN_COUNTS = (
    *(*FRAME_COUNTS, "ignored", "ignored_targets"),
    *(f"segment_{count}" for count in (*FRAME_COUNTS, "ignored")),
    *("event_tp", "event_fp", "event_fn", "event_ignored"),
    *("true_events", "detected_events", "false_alarms", "no_target_hours"),
)
"""The counts that stand in the files beside the metrics."""


def compute(counts: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Every metric whose counts are there. Each count may be a number or an array."""
    return {
        metric.name: metric.formula(*(np.asarray(counts[n], np.float64) for n in metric.counts))
        for metric in METRICS.values()
        if metric.formula is not None and all(name in counts for name in metric.counts)
    }


def metric_of(column: str) -> Metric | None:
    """The metric that a column holds, as it is, as a mean over SNRs or as a difference."""
    return METRICS.get(column.removeprefix("mean_").removesuffix("_diff"))
