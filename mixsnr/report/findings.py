"""The figures that are told in a sentence, under a table or a plot.

Each function returns a list of sentences, which is empty where it has nothing to say.
"""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import pandas as pd

from mixsnr.corpus.controls import describe_controls
from mixsnr.corpus.folder import CorpusKind
from mixsnr.detectors.periods import FEWEST_PERIODS
from mixsnr.errors import listing, plural
from mixsnr.files.markup import number
from mixsnr.labels.names import MACRO
from mixsnr.report.captions import (
    describe_intervals,
    describe_protocol,
    value_range,
)
from mixsnr.report.selection import (
    METRIC_TABLES,
    OVER_CONDITIONS,
    Selection,
    main_metrics,
    scored_alike,
)
from mixsnr.scoring.figures import (
    Figures,
    cell_of,
    describe_figures,
    format_duration,
    has_figure,
    rows_with_targets,
)
from mixsnr.scoring.metrics import FRAME_COUNTS, METRICS, ONLY_WITH_EVENT_COUNTS, compute

_UNLIKE = "These results were scored in different ways, so they do not compare directly."
_FEWEST_FRAMES = 20
"""A sound with fewer frames has no rate of false alarms."""


def printed_metrics(*rows: Figures) -> list[str]:
    """Return the metrics to show of these rows of figures, with fractions before rates."""
    names = [
        name
        for name, metric in METRICS.items()
        if metric.printed
        and any(
            has_figure(row, name) and has_figure(row, metric.only_beside or name) for row in rows
        )
    ]
    return sorted(names, key=lambda name: not METRICS[name].is_fraction)


def _averages_classes(own: Selection) -> bool:
    return own.label == MACRO or (own.is_average and len(own.record.classes) > 1)


def other_metrics(own: Selection) -> list[str]:
    """Give the figures over all SNRs that neither the table nor `event_counts` gives."""
    figures, facts = own.figures(), []
    elsewhere = {*main_metrics(own.results), *ONLY_WITH_EVENT_COUNTS}
    if metrics := [METRICS[name] for name in printed_metrics(figures) if name not in elsewhere]:
        facts.append(describe_figures(metrics, figures, several_classes=_averages_classes(own)))
    if has_figure(figures, "sen50_snr_db"):
        facts.append(f"SEN crosses 50% at {number(figures['sen50_snr_db'], 1)} dB")
    return [f"Over all: {', '.join(facts)}."] if facts else []


def event_counts(own: Selection) -> list[str]:
    """Give the numbers of true and detected events. The protocol random-frames counts none."""
    periods, figures = own.rows("counts", every_class=True), own.figures()
    if periods.empty:
        return []
    over = {"snr_db": "SNRs", "condition": "conditions", "label": "classes", "seed": "seeds"}
    counts = {over[column]: periods[column].nunique() for column in over if column in periods}
    summed = [f"{count} {nouns}" for nouns, count in counts.items() if count > 1]
    groups = " and ".join(filter(None, (", ".join(summed[:-1]), *summed[-1:])))
    true, detected = periods["true_events"].sum(), periods["detected_events"].sum()
    rates = [
        f"{METRICS[name].heading} {cell_of(figures, name)}"
        for name in ("event_sen", "false_alarms_per_hour")
        if has_figure(figures, name)
    ]
    if true and has_figure(figures, name := "no_target_false_alarms_per_hour"):
        hours = figures.get("no_target_hours", 0)
        time = f" ({format_duration(3600 * hours)})" if hours > 0 else ""
        rates.append(f"and {cell_of(figures, name)} in audio without targets{time}")
    text = f"Events, summed over {groups}" if summed else "Events"
    text += f": {true:,.0f} true, {detected:,.0f} detected"
    text += f"; {', '.join(rates)}." if rates else "."
    if _averages_classes(own):
        text += " The rates are for the average class."
    return [text, _agreement(own.rows("agreement", every_class=True), periods["scored_s"])]


def _agreement(rows: pd.DataFrame, periods_s: Iterable[float]) -> str:
    """Say how well the counts agree. Over several SNRs or classes, each figure is a range."""
    periods = int(rows["periods"].min())
    lengths = f" of {value_range(periods_s, format_duration)}" if periods else ""
    text = f"Counts in {plural(periods, 'period')}{lengths}"
    if periods < FEWEST_PERIODS:
        return (
            f"{text} are too few for their agreement to mean anything. It takes {FEWEST_PERIODS}: "
            "score more audio, or shorten --period."
        )

    def span(column: str, digits: int) -> str:
        values = rows[column].dropna()
        return value_range(values, lambda own: number(own, digits)) if len(values) else "undefined"

    text += f": concordance {span('concordance', 2)}, bias {span('bias', 1)}"
    if len(rows) > 1:
        return f"{text} (the lowest and the highest of {len(rows):,} in agreement.csv)."
    return f"{text}, limits of agreement {span('limit_low', 1)} to {span('limit_high', 1)}."


def false_alarm_rates(own: Selection) -> pd.Series:
    """Return the share of each other sound's frames that was detected, over all SNRs."""
    sums = own.rows("false_alarms").groupby("label")[["fp", "frames"]].sum()
    return (sums["fp"] / sums["frames"])[sums["frames"] >= _FEWEST_FRAMES].astype(float)


def triggers(own: Selection) -> list[str]:
    """Name the sounds that are most often detected. With classes, the confusion table does."""
    worst = {} if own.label else false_alarm_rates(own).nlargest(3).to_dict()
    labels = [f"{label} {rate:.0%}" for label, rate in worst.items() if rate >= 0.005]
    return [f"Frames wrongly detected: {', '.join(labels)}."] if labels else []


def confusion_shares(own: Selection, snr_db: float | None = None) -> pd.DataFrame:
    """Return the share of each class's frames (a row) that was detected as each class."""
    rows = own.rows("confusion", snr_db).query("frames > 0")
    sums = rows.groupby(["label", "predicted"])[["detected", "frames"]].sum()
    return (sums["detected"] / sums["frames"]).unstack()


def worst_background(own: Selection) -> list[str]:
    """Name the worst background by MCC. One without a target has an MCC of 0, so it goes by SPE."""
    rows = own.rows("by_background", every_class=True)
    if rows["background"].nunique() < 2:
        return []
    rows = rows[rows["label"] != MACRO] if own.label else rows.assign(label="")
    sums = rows.groupby(["background", "label"])[list(FRAME_COUNTS)].sum()
    rates = pd.DataFrame(compute({name: sums[name] for name in FRAME_COUNTS}), index=sums.index)
    mcc = rates["mcc"][rates["sen"].notna() & rates["spe"].notna()].groupby("background").mean()
    empty = rates["sen"].isna().groupby("background").all()
    spe = rates["spe"].groupby("background").mean()[empty].dropna()
    noun = "group" if own.record.corpus.kind is CorpusKind.IMPORTED else "background"
    lines = []
    if len(mcc) > 1 and number(mcc.min()) != number(mcc.max()):
        lines.append(
            f"Worst {noun}: {mcc.idxmin()}, MCC {number(mcc.min())}. "
            f"Best of {len(mcc):,}: {mcc.idxmax()}, {number(mcc.max())}."
        )
    if len(spe) and spe.min() < 1:
        lines.append(f"Worst {noun} with no target: {spe.idxmin()}, SPE {number(spe.min())}.")
    return lines


def sensitivity_by_origin(own: Selection) -> pd.DataFrame:
    """Return `sen` over all SNRs for each origin of the target, and its `events` at one SNR."""
    rows = own.rows("by_origin")
    if rows.empty:
        return pd.DataFrame(columns=["sen", "events"], dtype=float)
    repeats = len(rows.filter(["condition", "snr_db", "seed"]).drop_duplicates())
    rows = rows[rows["label"].isin(own.targets) & (rows["frames"] > 0)]
    sums = rows.groupby("origin")[["detected", "frames", "events"]].sum()
    sen = sums["detected"] / sums["frames"]
    return pd.DataFrame({"sen": sen, "events": sums["events"] / repeats})


def uneven_origins(own: Selection) -> list[str]:
    """Name the two origins whose SEN differs most, for up to three classes where it does."""
    found = []
    for one in own.each_class():
        table = sensitivity_by_origin(one).sort_values("sen", ascending=False)
        gaps = {(a, b): _clear_gap(table.loc[[a, b]]) for a, b in combinations(table.index, 2)}
        if any(gaps.values()):
            pair = max(gaps, key=gaps.__getitem__)
            text = ", ".join(f"{number(table['sen'][origin], 2)} on {origin}" for origin in pair)
            found.append(f"for {one.label}, {text}" if one.label else text)
    advice = "The detector may go by the equipment, or one origin may be harder."
    return [f"SEN differs by origin: {'; '.join(found[:3])}. {advice}"] if found else []


def uneven_origins_of_each(shown: Sequence[Selection]) -> list[str]:
    return [f"{own.name}: {text}" for own in shown for text in uneven_origins(own)]


def _clear_gap(two: pd.DataFrame) -> float:
    """Return the gap in SEN between two origins, or 0 if it is under 0.2 or two standard errors.

    Each event counts as one trial, since its frames go together.
    """
    (high, low), events = two["sen"], two["events"]
    pooled = (two["sen"] * events).sum() / events.sum()
    error = math.sqrt(max(pooled * (1 - pooled), 0) * (1 / events).sum())
    return high - low if high - low >= max(0.2, 2 * error) else 0


def how_scored(own: Selection) -> list[str]:
    """Say what holds for every detector of a run: its protocol, what it left out, its controls."""
    lines = [" ".join([describe_protocol(own.record), *_frames_left_out(own)])]
    lines += [*_absent_classes(own), *_controls(own)]
    if own.averages_seeds:
        means = f"Figures are means over {len(own.record.seeds)} seeds, ± their standard deviation."
        lines.append(" ".join([means, *_seeds_left_out(own)]))
    return lines


def _controls(own: Selection) -> list[str]:
    """Give the MCC of the control rules, as means over any classes and seeds."""
    if own.results.controls.empty:
        return []
    over = {"classes": len(own.record.classes), "seeds": len(own.record.seeds)}
    several = " and ".join(name for name, count in over.items() if count > 1)
    means: Any = own.results.controls.groupby("control", sort=False)["mcc"].mean().to_dict()
    scope = f", as means over {several}" if several else ""
    return describe_controls(means, own.record.corpus.kind, scope=scope)


def _frames_left_out(own: Selection) -> list[str]:
    """Say how many frames were not scored, or for `score`, how many segments."""
    if not own.record.has_frames:
        segments, events = (int(own.figures().get(f"{n}_ignored", 0)) for n in ("segment", "event"))
        counts = f"{plural(segments, 'segment')} and {plural(events, 'detection')}"
        return [f"Left out, in stretches marked unknown: {counts}."] if segments or events else []
    rows = own.rows("pooled", every_class=True)
    if "ignored" not in rows or not (ignored := rows["ignored"].sum()):
        return []
    share = ignored / (ignored + rows[list(FRAME_COUNTS)].sum().sum())
    text = f"{_percent(share).capitalize()} of the frames were left out"
    text += " for the average class" if own.label else ""
    if rows["ignored_targets"].isna().all():
        return [f"{text}."]
    sums = rows.groupby("label" if own.label else "detector")[["ignored_targets", "tp", "fn"]].sum()
    shares = (sums["ignored_targets"] / sums.sum(axis=1)).dropna()
    if not shares.any():
        return [f"{text}, none of them a target's."]
    whose = "a class's own" if own.label else "the target's"
    return [f"{text}, and {value_range(shares, _percent)} of {whose}."]


def _absent_classes(own: Selection) -> list[str]:
    """Name the classes that no scored frame holds."""
    counts = _seeds_with_each_class(own)
    absent = [label for label, seeds in counts.items() if not seeds]
    if not (absent and own.record.has_frames):
        return []
    if len(absent) == len(counts):
        return [f"No scored frame holds {' or '.join(absent)}, so there is no SEN or MCC."]
    return [f"The macro average leaves out what no scored frame holds: {', '.join(absent)}."]


def _seeds_left_out(own: Selection) -> list[str]:
    """Name the classes whose means are over fewer than all the seeds."""
    total, counts = len(own.record.seeds), _seeds_with_each_class(own)
    fewer = [f"{n} of {total} for {label}" for label, n in counts.items() if 0 < n < total]
    text = "A seed whose scored scenes lack a class is left out of its figures."
    return [f"{text} That leaves {listing(fewer)}."] if fewer else []


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _seeds_with_each_class(own: Selection) -> dict[str, int]:
    """Count the seeds whose scored frames hold each class, or the target."""
    classes = replace(own, seed=None).each_class()
    return {listing(one.targets): len(rows_with_targets(one.rows("pooled"))) for one in classes}


# The rest are for plots and the page, which may show several runs together.


def of_each_run(shown: Sequence[Selection], say: Callable[[Selection], Iterable[str]]) -> list[str]:
    """Return each sentence once, after the names of its runs unless all of them have it."""
    one_each = {own.run: own for own in shown}
    runs: dict[str, list[str]] = {}
    for run, own in one_each.items():
        for text in dict.fromkeys(filter(None, say(own))):
            runs.setdefault(text, []).append(run)
    return [t if len(runs[t]) == len(one_each) else f"{listing(runs[t])}: {t}" for t in runs]


def scope(own: Selection, table: str, apart_from: Collection[str]) -> list[str]:
    """Say which class, condition and seed `own.rows(table)` is of."""
    has_metrics, parts = table in METRIC_TABLES, {}
    if has_metrics and own.is_average:
        parts["label"] = f"{'macro average' if own.label == MACRO else 'summed'} over classes"
    elif table != "confusion":
        parts["label"] = f"target {listing(own.targets)}"
    if own.condition:
        over_all = table in OVER_CONDITIONS
        parts["condition"] = "all conditions" if over_all else f"condition {own.condition}"
    if has_metrics and own.averages_seeds:
        parts["seed"] = f"mean of {plural(len(own.record.seeds), 'seed')}"
    elif own.seed is not None:
        parts["seed"] = f"seed {own.seed}"
    return ["; ".join(text for key, text in parts.items() if key not in apart_from)]


def band_meaning(own: Selection, shown_as: str) -> list[str]:
    """Say what the bands or bars of a plot are."""
    if own.averages_seeds:
        text = "Bands and bars reach one standard deviation over the seeds either side of the mean."
        return [text, *_seeds_left_out(own)]
    record = own.record.changed(seeds=[one for one in own.record.seeds if one.seed == own.seed])
    return [describe_intervals(record, shown_as=shown_as)]


def caveats(shown: Sequence[Selection]) -> list[str]:
    """Return what must stand beside the figures of these detectors."""
    notes = of_each_run(shown, lambda own: own.record.caveats())
    if not scored_alike(list({own.run: own.record for own in shown}.values())):
        notes.append(_UNLIKE)
    return notes
