"""The detection limit: the SNR at which a detector finds a given share of the events.

A psychometric curve is fitted to the event sensitivity at each SNR, corrected for chance:

    share(snr) = ceiling / (1 + exp(-(snr - midpoint) / spread))

The ceiling is free, since real detectors miss some events at any SNR. A limit is read from the
curve only between SNRs that were scored. docs/reference/metrics.md describes it for users.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, expit

from mixsnr.metrics import CHANCE_COUNTS, METRICS, skill_and_luck
from mixsnr.scoring.intervals import Estimate, Totals, macro_average

LEVELS = {"snr50_db": 0.5, "snr90_db": 0.9}
_AT_THE_LIMIT = ("false_alarms_per_hour", "false_alarm_s_per_hour")
_SIGNIFICANCE = 1e-4
"""It is this strict because every SNR is a try, and a random detector must not get a limit."""
_USUAL_SPREAD_DB, _DOUBT_OF_LOG_SPREAD, _DOUBT_OF_CEILING = 2.0, 1.5, 0.2
"""A pull towards a usual slope and a ceiling of 1, each with the weight of about one event. It
decides only what the data leave open, as when there are two SNRs, or the curve is a step."""
_ON_THE_SLOPE = (0.05, 0.95)
_CLEAR_FALL = 3.3
"""In standard errors. Any two SNRs are a try, so a fall must be this large to be believed."""


class Side(StrEnum):
    """Why a limit is empty."""

    BELOW = "below"
    ABOVE = "above"
    CHANCE = "chance"
    """The detector could not be told from one that fires at random."""
    FALLS = "falls"
    """The share of events that it finds falls through the level as the SNR rises."""


class _Point(NamedTuple):
    """What was measured at one SNR."""

    snr_db: float
    share: Estimate
    """The corrected event SEN."""
    luck: float
    events: float
    """The number of different events, however many conditions repeat them."""
    beats_chance: bool


class _Curve(NamedTuple):
    """Each field is one number, or an array with a number for each resample."""

    midpoint_db: Any
    spread_db: Any
    ceiling: Any

    def share_at(self, snrs_db: ArrayLike) -> np.ndarray:
        return self.ceiling * expit((np.asarray(snrs_db) - self.midpoint_db) / self.spread_db)

    def snr_db_at(self, share: float) -> np.ndarray:
        """Return where the curve reaches a share, or NaN if its ceiling is lower."""
        room = np.where(self.ceiling > share, self.ceiling - share, np.nan)
        return self.midpoint_db + self.spread_db * np.log(share / room)


class _Fit(NamedTuple):
    curve: _Curve
    resampled: _Curve
    """The curves of the jackknife's resamples."""
    nudged: _Curve
    """For each SNR, the curve if that point lay one binomial standard error higher."""


@dataclass(frozen=True)
class DetectionLimits:
    snr50: Estimate
    """It is NaN where the limit is empty."""
    row: dict[str, Any]
    """The columns of detection_limits.csv."""

    @property
    def snr50_columns(self) -> dict[str, Any]:
        return {name: value for name, value in self.row.items() if name.startswith("snr50_db")}


def detection_limits(by_snr: Mapping[float, Sequence[Totals]]) -> DetectionLimits:
    """Return the limits, given each class's totals at two or more finite SNRs.

    Several classes give the limits of their macro average.
    """
    averages = {snr_db: macro_average(by_snr[snr_db]).estimates for snr_db in sorted(by_snr)}
    points = [
        _point(snr_db, by_snr[snr_db], share)
        for snr_db, estimates in averages.items()
        if not math.isnan((share := estimates["event_sen_corrected"]).value)
    ]
    any_figure = next(iter(averages.values()))["event_sen"]
    empty = Estimate(math.nan, any_figure.resampled * math.nan, any_figure.ends)
    limits: dict[str, Estimate | Side]
    snrs_db, curve = list(averages), _Curve(math.nan, math.nan, math.nan)
    if len(points) < 2 or not any(point.beats_chance for point in points):
        finds_few = all(own["event_sen"].value < 0.5 for own in averages.values())
        limits = dict.fromkeys(LEVELS, Side.ABOVE if finds_few else Side.CHANCE)
    elif _falls_through(points, LEVELS["snr50_db"]):  # no rising curve describes it
        limits = dict.fromkeys(LEVELS, Side.FALLS)
    else:
        fit = _fit(points)
        snrs_db, curve = [point.snr_db for point in points], fit.curve
        limits = {name: _limit(points, fit, level) for name, level in LEVELS.items()}

    row: dict[str, Any] = {}
    for name, limit in limits.items():
        ends = (limit if isinstance(limit, Estimate) else empty).columns(name).items()
        row |= {key: end if snrs_db[0] <= end <= snrs_db[-1] else math.nan for key, end in ends}
        row[f"{name}_side"] = "" if isinstance(limit, Estimate) else str(limit)
    row |= {"lowest_snr_db": snrs_db[0], "highest_snr_db": snrs_db[-1]}
    # Without a limit, the false alarms are those at the scored SNR that is nearest to it.
    at_db = {"": row["snr50_db"], Side.BELOW: snrs_db[0]}.get(row["snr50_db_side"], snrs_db[-1])
    for name in _AT_THE_LIMIT:
        rates = [estimates[name].value for estimates in averages.values()]
        row[name] = float(np.interp(at_db, list(averages), rates))
    snr50 = limits["snr50_db"]
    return DetectionLimits(snr50 if isinstance(snr50, Estimate) else empty, row | curve._asdict())


def fitted_curve(row: Mapping[Any, Any], snrs_db: ArrayLike) -> np.ndarray:
    """Return the corrected event SEN that a row of detection_limits.csv gives at these SNRs."""
    return _Curve(*(row[name] for name in _Curve._fields)).share_at(snrs_db)


def _point(snr_db: float, classes: Sequence[Totals], share: Estimate) -> _Point:
    counts = [sum(own.counts[name] / own.repeats for own in classes) for name in CHANCE_COUNTS]
    events, found, by_chance, _ = counts
    _, luck = skill_and_luck(*map(np.asarray, counts))
    # The binomial probability of finding at least as many by chance.
    p_value = betainc(found, events - found + 1, by_chance / events) if found else 1
    return _Point(snr_db, share, float(luck), events, p_value < _SIGNIFICANCE)


def _falls_through(points: list[_Point], level: float) -> bool:
    """Return whether the share is over a level at one SNR, and clearly under it at a higher one."""
    for first, second in combinations(points, 2):
        if (high := first.share.value) >= level > (low := second.share.value):
            variance = sum(_variance(own, (high + low) / 2) for own in (first, second))
            if high - low > _CLEAR_FALL * math.sqrt(variance):
                return True
    return False


def _variance(point: _Point, share: float) -> float:
    """Return the binomial variance of a point's figure, if its true value is this share."""
    sen = point.luck + (1 - point.luck) * max(share, 0.1)
    return sen * (1 - sen) / point.events / (1 - point.luck) ** 2


def _fit(points: list[_Point]) -> _Fit:
    """Return the curve that fits the points best, with the curves that give its uncertainty.

    Those are one Gauss-Newton step away, which spares a fit for each of thousands of resamples.
    """
    from scipy.optimize import least_squares  # it is slow to import, and `score` has no use for it

    snrs_db, luck, events = np.array([(own.snr_db, own.luck, own.events) for own in points]).T
    shares = np.array([point.share.value for point in points])

    def standardised(shares: np.ndarray) -> np.ndarray:
        """Put the events found on a scale where their variance is 1 (Anscombe, 1948)."""
        found = events * (luck + (1 - luck) * shares).clip(0, 1)
        return 2 * np.sqrt(events) * np.arcsin(np.sqrt((found + 3 / 8) / (events + 3 / 4)))

    def curve_of(parameters: np.ndarray) -> _Curve:
        midpoint_db, log_spread, ceiling = parameters
        return _Curve(midpoint_db, _USUAL_SPREAD_DB * np.exp(log_spread), ceiling)

    def residuals(parameters: np.ndarray) -> np.ndarray:
        misfit = standardised(curve_of(parameters).share_at(snrs_db)) - standardised(shares)
        pulls = [parameters[1] / _DOUBT_OF_LOG_SPREAD, (1 - parameters[2]) / _DOUBT_OF_CEILING]
        return np.append(misfit, pulls)

    nearest_half_db = snrs_db[np.argmin(abs(shares - shares.max() / 2))]
    start = [nearest_half_db, 0, shares.max().clip(0.1, 0.95)]
    fit = least_squares(residuals, start, bounds=([-np.inf, -5, 0], [np.inf, 5, 1]))

    resampled = np.column_stack([point.share.resampled for point in points])
    moved = standardised(resampled) - standardised(shares)
    # An SNR that has no figure in a resample stays as it is, so long as another has one.
    moved = np.where(np.isnan(moved).all(axis=1, keepdims=True), np.nan, np.nan_to_num(moved))
    best, steps = fit.x[:, None], np.linalg.pinv(fit.jac)[:, : len(points)]
    return _Fit(curve_of(fit.x), curve_of(best + steps @ moved.T), curve_of(best + steps))


def _limit(points: list[_Point], fit: _Fit, level: float) -> Estimate | Side:
    """Return where the curve reaches a level, if both it and the measured points cross that."""
    snrs_db = np.array([point.snr_db for point in points])
    shares = np.array([point.share.value for point in points])
    curve = fit.curve
    lowest, highest = curve.share_at(snrs_db[[0, -1]])
    if _falls_through(points, level):
        return Side.FALLS
    if (shares < level).all() or (highest <= level and not (shares >= level).all()):
        return Side.ABOVE
    if (shares >= level).all() or lowest > level:
        return Side.BELOW
    snr_db = float(curve.snr_db_at(level))
    # A few units may agree by accident, so it is never surer than for independent events.
    reach_db = 1.96 * math.sqrt(np.nansum((fit.nudged.snr_db_at(level) - snr_db) ** 2))
    limit = Estimate(
        snr_db,
        fit.resampled.snr_db_at(level),
        points[0].share.ends,
        METRICS["snr50_db"].bounds,
        narrowest=(snr_db - reach_db, snr_db + reach_db),
    )
    low, high = np.multiply(_ON_THE_SLOPE, curve.ceiling)
    if np.count_nonzero((low < shares) & (shares < high)) < 2:
        # The slope is unknown. It may be a step, on whose place all the resamples would agree.
        return replace(limit, least_half_width=float(abs(snrs_db - snr_db).min()))
    return limit
