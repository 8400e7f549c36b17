"""Every metric, declared once. Files, intervals, tables and plots all read it from here.

A metric is given wherever all of its counts are taken, so a new one needs only its entry. Counts
are summed first and divided last, in floating point, so that billions do not overflow. An
undefined value is NaN, which is written as an empty cell.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixsnr.errors import InputError, suggestion

FRAME_COUNTS = ("tp", "fp", "tn", "fn")
_EVENT_COUNTS = ("event_tp", "event_fp", "event_fn")
_INTERSECTION_COUNTS = ("intersection_tp", "intersection_fp", "intersection_fn")
WRITTEN_COUNTS = (
    *(*FRAME_COUNTS, "ignored", "ignored_targets"),
    *(f"segment_{count}" for count in (*FRAME_COUNTS, "ignored")),
    *(*_EVENT_COUNTS, "event_ignored"),
    *("true_events", "detected_events", "false_alarms", "no_target_hours"),
)
"""The counts that stand in the files beside the metrics."""


def ratio(part: ArrayLike, whole: ArrayLike) -> np.ndarray:
    """Return part / whole, or NaN where the whole is 0."""
    whole = np.asarray(whole, dtype=np.float64)
    return np.asarray(part, dtype=np.float64) / np.where(whole > 0, whole, np.nan)


def _share(part: np.ndarray, rest: np.ndarray) -> np.ndarray:
    return ratio(part, part + rest)


def _f1(tp: np.ndarray, fp: np.ndarray, fn: np.ndarray) -> np.ndarray:
    return _share(2 * tp, fp + fn)


def matthews(tp: np.ndarray, fp: np.ndarray, tn: np.ndarray, fn: np.ndarray) -> np.ndarray:
    """Return the MCC. It is 0 if either side is all of one kind, and NaN if `tn` is unknown."""
    tp, fp, tn, fn = (np.asarray(count, dtype=np.float64) for count in (tp, fp, tn, fn))
    margins = np.sqrt((tp + fp) * (tp + fn)) * np.sqrt((tn + fp) * (tn + fn))
    correlation = np.clip(np.nan_to_num(ratio(tp * tn - fp * fn, margins)), -1, 1)
    return np.where(np.isnan(tn), np.nan, correlation)


def _detection_cost(tp: np.ndarray, fp: np.ndarray, tn: np.ndarray, fn: np.ndarray) -> np.ndarray:
    """Return the cost by which NIST ranks detectors of speech activity."""
    return 0.75 * _share(fn, tp) + 0.25 * _share(fp, tn)


CHANCE_COUNTS = ("true_events", "found_events", "found_by_chance", "found_by_shifted_hits")
_MOST_LUCK = 0.9
"""Where luck alone finds more of the events, too few are left to judge a detector by."""
_MOST_CROWDING = 0.8
"""Allowing for more would multiply the noise in the counts over five times."""


def skill_and_luck(
    events: np.ndarray, found: np.ndarray, by_chance: np.ndarray, by_shifted_hits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Divide event SEN into two shares, such that SEN = luck + (1 - luck) * skill.

    Skill is (SEN - chance) / (1 - chance) where events are far apart. Where they are crowded, a
    rightly found event is often shifted onto its neighbour, which raises chance although no luck
    was involved. So chance = luck + (1 - luck) * skill * crowding, and both equations are solved
    together. A detector with no false alarms then has no luck, and its skill is its SEN.
    """
    sen, chance = ratio(found, events), ratio(by_chance, events)
    crowding = np.nan_to_num(ratio(by_shifted_hits, found)).clip(max=_MOST_CROWDING)
    gain = sen - chance
    skill = ratio(gain, (1 - chance) * (1 - crowding) + gain.clip(min=0) * crowding).clip(min=-1)
    of_hits = np.nan_to_num(skill).clip(min=0) * crowding
    luck = ((chance - of_hits) / (1 - of_hits)).clip(min=0)
    return np.where(luck > _MOST_LUCK, np.nan, skill), luck


def _poisson_interval(count: float, hours: float) -> tuple[float, float]:
    """Return the exact 95% interval of a rate (Garwood, 1936)."""
    from scipy.special import gammaincinv  # here, since `build` needs only the metrics' names

    low = gammaincinv(count, 0.025) if count else 0
    return low / hours, gammaincinv(count + 1, 0.975) / hours


def _binomial_interval(hits: float, trials: float) -> tuple[float, float]:
    """Return the exact 95% interval of a share (Clopper and Pearson, 1934)."""
    from scipy.special import betaincinv

    low = betaincinv(hits, trials - hits + 1, 0.025) if hits else 0
    return low, betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1


def _skill_interval(events: float, found: float, *of_chance: float) -> tuple[float, float]:
    """Return the exact interval of event SEN, on the scale of the skill."""
    skill, luck = skill_and_luck(*map(np.asarray, (events, found, *of_chance)))
    offsets = np.subtract(_binomial_interval(found, events), found / events)
    low, high = (skill + offsets / (1 - luck)).clip(-1, 1).tolist()
    return low, high


@dataclass(frozen=True)
class Metric:
    name: str
    """Its column in the files."""
    heading: str
    """What stands above its column in a table, or on an axis."""
    title: str
    """What stands above its plot."""
    formula: Callable[..., np.ndarray] | None = None
    """A function of the counts, in their order. A metric without one needs more than counts."""
    counts: tuple[str, ...] = ()
    _: KW_ONLY
    bounds: tuple[float, float] = (0, 1)
    narrowest: Callable[..., tuple[float, float]] | None = None
    """A function that gives the interval for independent events, which its own must contain.

    It keeps a test with no false alarm, or no miss, from claiming that there would never be one.
    """
    lower_is_better: bool = False
    one_sided: bool = False
    """Whether a useless detector can be perfect in it, by detecting everything or nothing."""
    needs_targets: bool = True
    """Whether it says nothing about audio that holds no target."""
    needs_every_part: bool = False
    """Whether it is empty where a detector does badly, so that a mean over classes or seeds would
    be biased if it skipped those."""
    printed: bool = True
    """Whether it is among the figures over all SNRs that the terminal and the report show."""
    phrase: str = ""
    """How a sentence gives it, with {} for the number. By default the number follows `heading`."""
    only_beside: str = ""
    """Another metric, without which this one misleads."""

    @property
    def short_heading(self) -> str:
        """The heading for a table that must fit a terminal."""
        return self.heading.replace(" seconds", " s").replace(" per hour", "/h")

    @property
    def is_fraction(self) -> bool:
        """Whether it is a share of something, although a rate of errors can exceed 1."""
        return self.bounds[1] == 1 or self.name.endswith("error_rate")


def _error_rate(name: str, heading: str, title: str, **options: Any) -> Metric:
    """Declare a number of errors for each hour or file."""
    usual: dict[str, Any] = {"bounds": (0, math.inf), "needs_targets": False, "one_sided": True}
    return Metric(name, heading, title, ratio, lower_is_better=True, **usual | options)


_OF_FRAMES = (
    Metric("sen", "SEN", "Sensitivity", _share, ("tp", "fn"), one_sided=True),
    Metric("spe", "SPE", "Specificity", _share, ("tn", "fp"), needs_targets=False, one_sided=True),
    Metric("mcc", "MCC", "Matthews correlation", matthews, FRAME_COUNTS, bounds=(-1, 1)),
    Metric(
        "acc",
        "accuracy",
        "Accuracy",
        lambda tp, fp, tn, fn: _share(tp + tn, fp + fn),
        FRAME_COUNTS,
        one_sided=True,  # where the target is rare, detecting nothing comes close to 1
        needs_targets=False,
        printed=False,
    ),
    Metric("ppv", "PPV", "Precision", _share, ("tp", "fp"), printed=False, one_sided=True),
    Metric(
        "npv",
        "NPV",
        "Negative predictive value",
        _share,
        ("tn", "fn"),
        printed=False,
        one_sided=True,
    ),
    Metric("f1", "F1", "Frame F1", _f1, ("tp", "fp", "fn"), printed=False),
    Metric(
        "dcf",
        "DCF",
        "Detection cost",
        _detection_cost,
        FRAME_COUNTS,
        lower_is_better=True,
        printed=False,
    ),
)
_OF_SEGMENTS = tuple(  # `score` has no frames, and gives their metrics for segments
    replace(
        metric,
        name="segment_" + metric.name.replace("ppv", "precision"),
        heading=f"segment {metric.heading}",
        title=f"{metric.title.removeprefix('Frame ')} of segments",
        counts=tuple(f"segment_{count}" for count in metric.counts),
    )
    for metric in _OF_FRAMES
)
_OTHERS = (
    Metric("auc", "AUC", "Area under the ROC curve"),
    Metric("eer", "EER", "Equal error rate", lower_is_better=True, printed=False),
    Metric("event_f1", "event F1", "Event F1", _f1, _EVENT_COUNTS),
    _error_rate(
        "false_alarms_per_hour",
        "false alarms per hour",
        "False alarms",
        counts=("false_alarms", "hours"),
        narrowest=_poisson_interval,
        phrase="{} false alarms per hour",
        # A detector that never stops makes one detection, which touches a target.
        only_beside="false_alarm_s_per_hour",
    ),
    _error_rate(
        "false_alarm_s_per_hour",
        "false-alarm seconds per hour",
        "Time in false alarms",
        counts=("false_alarm_s", "hours"),
        bounds=(0, 3600),
    ),
    _error_rate(
        "count_error",
        "count error per file",
        "Error in the count of events",
        counts=("miscounted", "files"),
        phrase="count error {} events per file",
        one_sided=False,
    ),
    Metric(
        "intersection_f1",
        "intersection F1",
        "Intersection F1",
        _f1,
        _INTERSECTION_COUNTS,
        printed=False,
    ),
    Metric("psds1", "PSDS1", "PSDS, scenario 1"),
    Metric("psds2", "PSDS2", "PSDS, scenario 2"),
    Metric(
        "event_precision",
        "event precision",
        "Event precision",
        _share,
        ("event_tp", "event_fp"),
        printed=False,
        one_sided=True,
    ),
    Metric(
        "event_recall",
        "event recall",
        "Event recall",
        _share,
        ("event_tp", "event_fn"),
        printed=False,
        one_sided=True,
    ),
    Metric(
        "segment_error_rate",
        "segment ER",
        "Segment error rate",
        lambda errors, tp, fn: ratio(errors, tp + fn),
        ("segment_errors", "segment_tp", "segment_fn"),
        bounds=(0, math.inf),
        lower_is_better=True,
    ),
    Metric(
        "event_sen",
        "event SEN",
        "Event sensitivity",
        ratio,
        ("found_events", "true_events"),
        narrowest=_binomial_interval,
        one_sided=True,
    ),
    Metric(
        "event_sen_chance",
        "chance event SEN",
        "Event sensitivity by chance",
        ratio,
        ("found_by_chance", "true_events"),
        lower_is_better=True,
        one_sided=True,
        printed=False,
    ),
    Metric(
        "event_sen_luck",
        "event SEN by luck",
        "Event sensitivity by luck",
        lambda *counts: skill_and_luck(*counts)[1],
        CHANCE_COUNTS,
        phrase="{} by luck alone",
        lower_is_better=True,
        one_sided=True,
        printed=False,
    ),
    Metric(
        "event_sen_corrected",
        "corrected event SEN",
        "Event sensitivity, corrected for luck",
        lambda *counts: skill_and_luck(*counts)[0],
        CHANCE_COUNTS,
        bounds=(-1, 1),
        narrowest=_skill_interval,
        needs_every_part=True,
        printed=False,
    ),
    Metric(
        "delay_s",
        "delay in seconds",
        "Median delay",
        bounds=(-math.inf, math.inf),
        lower_is_better=True,
        one_sided=True,
        printed=False,
    ),
    Metric(
        "detection_error_rate",
        "detection ER",
        "Detection error rate",
        lambda missed_s, false_s, true_s: ratio(missed_s + false_s, true_s),
        ("missed_s", "false_s", "true_s"),
        bounds=(0, math.inf),
        lower_is_better=True,
        printed=False,
    ),
    Metric(
        "real_time_factor",
        "real-time factor",
        "Real-time factor",
        bounds=(0, math.inf),
        lower_is_better=True,
        one_sided=True,
        needs_targets=False,
        printed=False,
    ),
    Metric(
        "snr50_db",
        "detection limit in dB",
        "Detection limit",
        needs_every_part=True,
        bounds=(-math.inf, math.inf),
        lower_is_better=True,
        printed=False,
    ),
    _error_rate(
        "no_target_false_alarms_per_hour",
        "false alarms per hour without targets",
        "False alarms without targets",
        counts=("no_target_false_alarms", "no_target_hours"),
        narrowest=_poisson_interval,
        only_beside="false_alarm_s_per_hour",
    ),
)
METRICS = {metric.name: metric for metric in (*_OF_FRAMES, *_OTHERS, *_OF_SEGMENTS)}
ONLY_IN_SCORE = (*(metric.name for metric in _OF_SEGMENTS), "segment_error_rate")
OF_SINGLE_FRAMES = (*(metric.name for metric in _OF_FRAMES), "auc", "eer")
"""The metrics that can be measured on scattered frames."""
ONLY_IN_EVAL = (*OF_SINGLE_FRAMES, "psds1", "psds2", "real_time_factor", "snr50_db")

MAIN_METRICS = ("sen", "spe", "mcc")
"""The columns of the table by SNR. The last one ranks the detectors."""
MAIN_OF_TRIGGERS = ("event_sen", "false_alarms_per_hour", "delay_s")
"""The columns of that table for detectors that fire at instants, or with a tolerance."""
MAIN_WITHOUT_TARGETS = ("spe", "false_alarm_s_per_hour", "false_alarms_per_hour")
"""The columns of that table when the scored scenes hold no target."""
MAIN_OF_LABELS = (
    *("event_f1", "segment_f1", "segment_sen", "segment_spe", "segment_mcc"),
    "segment_error_rate",
)
"""The columns of the table of `score`. The first one ranks the detectors."""
NEGLIGIBLE_LUCK = 0.05
"""Event SEN is shown with its luck beside it, unless that is lower than this."""


def compute(counts: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Return every metric whose counts are given. Each count may be a number or an array."""
    return {
        metric.name: metric.formula(*(np.asarray(counts[n], np.float64) for n in metric.counts))
        for metric in METRICS.values()
        if metric.formula is not None and all(name in counts for name in metric.counts)
    }


def metric_name(typed: str, *, of_frames: bool = True) -> str:
    """Return a metric's name as the files spell it. `score` has segments in place of frames."""
    name = str(typed).strip().lower().replace("-", "_").replace(" ", "_")
    known = [own for own in METRICS if own not in (ONLY_IN_SCORE if of_frames else ONLY_IN_EVAL)]
    if name in known:
        return name
    if name in METRICS:
        raise InputError(
            f"only `mixsnr {'score' if of_frames else 'eval'}` gives the metric {name!r}. "
            f"Choose from {', '.join(known)}."
        )
    raise InputError(f"there is no metric {typed!r}. {suggestion(name, known)}")


def check_shown(
    metrics: Iterable[str], rank_by: str | None, *, of_frames: bool = True
) -> tuple[list[str], str | None]:
    """Return the metrics to show and the one to rank by. An item may list several, with commas."""
    typed = (part for item in metrics for part in str(item).split(",") if part.strip())
    names = list(dict.fromkeys(metric_name(part, of_frames=of_frames) for part in typed))
    return names, None if rank_by is None else metric_name(rank_by, of_frames=of_frames)


def usual_ranking(shown: Collection[str], *, of_frames: bool = True) -> str:
    """Return the metric that ranks by default. Plain event SEN would favour frequent firing."""
    usual = "mcc" if of_frames else "event_f1"
    return "event_sen_corrected" if "event_sen" in shown and usual not in shown else usual


def metric_of(column: str) -> Metric | None:
    """Return the metric that a column holds, as it is, as a mean over SNRs or as a difference."""
    return METRICS.get(column.removeprefix("mean_").removesuffix("_diff"))
