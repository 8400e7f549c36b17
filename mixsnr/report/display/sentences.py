"""The figures that are told in a sentence under a detector's table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mixsnr.corpus.api import CorpusKind
from mixsnr.detectors.api import FEWEST_PERIODS
from mixsnr.errors import listing, plural
from mixsnr.files.api import number
from mixsnr.labels.api import MACRO
from mixsnr.scoring.api import FRAME_COUNTS, compute
from mixsnr.scoring.results.cells import value_range, with_interval
from mixsnr.scoring.results.lookup import View, main_metrics, with_targets
from mixsnr.scoring.results.phrases import duration, has, metrics_in_words, told_in_words

_FEWEST_FRAMES = 20


def _averages(view: View) -> bool:
    return view.label == MACRO or (view.is_average and len(view.results.record.classes) > 1)


def overall(view: View) -> list[str]:
    figures, facts = view.figures(), []
    if metrics := metrics_in_words(figures, apart_from=main_metrics(view.results)):
        facts.append(told_in_words(metrics, figures, several_classes=_averages(view)))
    if has(figures, "sen50_snr_db"):
        facts.append(f"SEN crosses 50% at {number(figures['sen50_snr_db'], 1)} dB")
    return [f"Over all: {', '.join(facts)}."] if facts else []


def counting(view: View) -> list[str]:
    """Some results, such as those of random frames, have no counts."""
    periods = view.rows("counts", every_class=True)
    if periods.empty:
        return []
    over = {"snr_db": "SNRs", "condition": "conditions", "label": "classes", "seed": "seeds"}
    summed = [
        f"{count} {nouns}"
        for column, nouns in over.items()
        if column in periods and (count := periods[column].nunique()) > 1
    ]
    groups = " and ".join(filter(None, (", ".join(summed[:-1]), *summed[-1:])))
    scope = f", summed over {groups}" if summed else ""
    true, detected = periods["true_events"].sum(), periods["detected_events"].sum()
    text = _events_sentence(true, detected, view.figures(), scope)
    if _averages(view):
        text += " The rates are for the average class."
    agreement = view.rows("agreement", every_class=True)
    return [text, _agreement_sentence(agreement.to_dict("records"), periods["scored_s"])]


def false_alarm_rates(rows: pd.DataFrame) -> pd.Series:
    """From one detector's `false_alarms`: by label over all SNRs, where there are enough frames."""
    sums = rows.groupby("label")[["fp", "frames"]].sum()
    return (sums["fp"] / sums["frames"])[sums["frames"] >= _FEWEST_FRAMES]


def triggers(view: View) -> list[str]:
    """With classes, the confusion table says this."""
    if view.label or (rows := view.rows("false_alarms")).empty:
        return []
    worst = false_alarm_rates(rows).nlargest(3)
    labels = [f"{label} {rate:.0%}" for label, rate in worst.items() if rate >= 0.005]
    return [f"Frames wrongly detected: {', '.join(labels)}."] if labels else []


def worst_background(view: View) -> list[str]:
    """By MCC. One without a target has an MCC of 0 whatever is detected, so it goes by SPE."""
    rows = view.rows("by_background", every_class=True)
    if rows.empty or rows["background"].nunique() < 2:
        return []
    rows = rows[rows["label"] != MACRO] if view.label else rows.assign(label="")
    sums = rows.groupby(["background", "label"])[list(FRAME_COUNTS)].sum()
    rates = pd.DataFrame(compute({name: sums[name] for name in FRAME_COUNTS}), index=sums.index)
    mcc = rates["mcc"][rates["sen"].notna() & rates["spe"].notna()].groupby("background").mean()
    empty = rates["sen"].isna().groupby("background").all()
    spe = rates["spe"].groupby("background").mean()[empty].dropna()
    noun = "group" if view.results.record.corpus.kind == CorpusKind.IMPORTED else "background"
    lines = []
    if len(mcc) > 1 and number(mcc.min()) != number(mcc.max()):
        lines.append(
            f"Worst {noun}: {mcc.idxmin()}, MCC {number(mcc.min())}. "
            f"Best of {len(mcc):,}: {mcc.idxmax()}, {number(mcc.max())}."
        )
    if len(spe) and spe.min() < 1:
        lines.append(f"Worst {noun} with no target: {spe.idxmin()}, SPE {number(spe.min())}.")
    return lines


def frames_left_out(view: View) -> list[str]:
    """This and the next two are the same for every detector."""
    if not view.results.record.has_frames:
        return _segments_left_out(view)
    rows = view.rows("pooled", every_class=True)
    if "ignored" not in rows or not (ignored := rows["ignored"].sum()):
        return []
    share = ignored / (ignored + rows[list(FRAME_COUNTS)].sum().sum())
    text = f"{_percent(share).capitalize()} of the frames were left out"
    text += " for the average class" if view.label else ""
    if rows["ignored_targets"].isna().all():
        return [f"{text}."]
    by_class = rows.groupby("label" if view.label else "detector")
    sums = by_class[["ignored_targets", "tp", "fn"]].sum()
    shares = (sums["ignored_targets"] / sums.sum(axis=1)).dropna()
    if not shares.any():
        return [f"{text}, none of them a target's."]
    whose = "a class's own" if view.label else "the target's"
    return [f"{text}, and {value_range(shares, _percent)} of {whose}."]


def _segments_left_out(view: View) -> list[str]:
    figures = view.figures()
    segments, detections = (int(figures.get(f"{n}_ignored", 0)) for n in ("segment", "event"))
    left_out = f"{plural(segments, 'segment')} and {plural(detections, 'detection')}"
    return [f"Left out, in stretches marked unknown: {left_out}."] if segments or detections else []


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _seeds_with(view: View) -> dict[str, int]:
    """For each class, or for the target: in how many seeds the scored frames hold it."""
    whole = replace(view, seed=None)
    views = [replace(whole, label=label) for label in view.results.record.classes] or [whole]
    return {listing(one.targets): len(with_targets(one.rows("pooled"))) for one in views}


def absent_classes(view: View) -> list[str]:
    counts = _seeds_with(view)
    absent = [label for label, seeds in counts.items() if not seeds]
    if not (absent and view.results.record.has_frames):
        return []
    if len(absent) == len(counts):
        return [f"No scored frame holds {' or '.join(absent)}, so there is no SEN or MCC."]
    return [f"The macro average leaves out what no scored frame holds: {', '.join(absent)}."]


def seeds_left_out(view: View) -> list[str]:
    total = len(view.results.record.seed_numbers)
    fewer = [
        f"{n} of {total} for {label}" for label, n in _seeds_with(view).items() if 0 < n < total
    ]
    if not (view.averages_seeds and fewer):
        return []
    return [
        "A seed whose scored scenes lack a class is left out of its figures. That leaves "
        f"{listing(fewer)}."
    ]


def _events_sentence(true: float, detected: float, figures: Mapping[str, Any], scope: str) -> str:
    """`scope` says what the two counts are summed over."""
    parts = []
    if has(figures, "event_sen"):
        parts.append(f"event SEN {with_interval(figures, 'event_sen')}")
    if has(figures, "false_alarms_per_hour"):
        parts.append(f"false alarms per hour {with_interval(figures, 'false_alarms_per_hour')}")
    if has(figures, name := "no_target_false_alarms_per_hour") and true:
        hours = figures.get("no_target_hours", 0)
        time = f" ({duration(3600 * hours)})" if hours > 0 else ""
        parts.append(f"and {with_interval(figures, name)} in audio without targets{time}")
    rates = f"; {', '.join(parts)}" if parts else ""
    return f"Events{scope}: {true:,.0f} true, {detected:,.0f} detected{rates}."


def _agreement_sentence(agreement: Sequence[Mapping[Any, Any]], periods_s: Iterable[float]) -> str:
    """`agreement` has a row for each SNR or class. Of several, the range is given."""
    periods = min(int(row["periods"]) for row in agreement)
    lengths = f" of {value_range(periods_s, duration)}" if periods else ""
    text = f"Counts in {plural(periods, 'period')}{lengths}"
    if periods < FEWEST_PERIODS:
        return (
            f"{text} are too few for their agreement to mean anything. It takes {FEWEST_PERIODS}: "
            "score more audio, or shorten --period."
        )

    def span(column: str, digits: int) -> str:
        values = [row[column] for row in agreement if has(row, column)]
        return value_range(values, lambda v: number(v, digits)) if values else "undefined"

    text += f": concordance {span('concordance', 2)}, bias {span('bias', 1)}"
    if len(agreement) > 1:
        return f"{text} (the lowest and the highest of {len(agreement):,} in agreement.csv)."
    return f"{text}, limits of agreement {span('limit_low', 1)} to {span('limit_high', 1)}."
