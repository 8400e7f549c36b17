"""Where detectors go wrong: by threshold, by what was sounding, and by each event's own SNR."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mixsnr.errors import InputError, plural
from mixsnr.labels.api import BACKGROUND
from mixsnr.report.display.sentences import false_alarm_rates
from mixsnr.report.drawing import canvas
from mixsnr.report.result_set import ResultSet

_MOST_TRIGGERS, _MOST_CLASSES = 8, 14
_FEWEST_EVENTS = 10


def roc_curves(result_set: ResultSet, snr_db: float | None = None) -> canvas.Plot:
    """At one SNR: by default the middle one."""
    snr_db = result_set.one_snr_db(snr_db)
    figure, (axes,) = canvas.new_figure(
        "ROC of frames" + ("" if snr_db is None else f", {canvas.snr_text(snr_db)}"),
        subtitles=result_set.describe("roc"),
        notes=["Each marker is the threshold that was scored."] * (not result_set.on_page)
        + result_set.footnotes(),
        legend=[entry.name for entry in result_set.entries],
    )
    axes.plot([0, 1], [0, 1], color=canvas.GREY, linewidth=0.8)
    for index, entry in enumerate(result_set.entries):
        own = replace(entry, label=entry.one_class, averages_seeds=False)
        curve, point = own.rows_at("roc", snr_db), own.rows_at("table", snr_db)
        axes.plot(curve["fpr"], curve["tpr"], **canvas.line_style(index, marker="none"))
        axes.plot(
            1 - point["spe"], point["sen"], zorder=3, **canvas.line_style(index, markersize=6)
        )
    axes.set(xlabel="1 − SPE", ylabel="SEN", xlim=(-0.02, 1.02), ylim=(-0.03, 1.03))
    return figure


def false_alarm_triggers(result_set: ResultSet) -> canvas.Plot:
    tables = [entry.rows("false_alarms") for entry in result_set.entries]
    rates = pd.DataFrame(list(map(false_alarm_rates, tables)), dtype=float)
    worst = rates.drop(columns=BACKGROUND, errors="ignore").mean().nlargest(_MOST_TRIGGERS).index
    shown = rates.filter([*worst, BACKGROUND])
    where = ", over all SNRs" * (len(result_set.snrs_db) > 1)
    notes = [f"Of the non-target frames that hold each sound, the % detected{where}."]
    if hidden := len({label for rows in tables for label in rows["label"]}) - shown.shape[1]:
        notes.append(f"Not shown: {plural(hidden, 'rarer or less often detected sound')}.")
    names = [canvas.wrapped(entry.name, 22) for entry in result_set.entries]
    figure, (axes,) = canvas.new_figure(
        "What triggers false alarms",
        subtitles=result_set.describe("false_alarms"),
        notes=notes + result_set.footnotes(),
        height_in=1 + max(0.7, canvas.rows_height_in(names)),
    )
    if shown.empty:
        canvas.say_empty(axes, "Too few non-target frames were scored.")
    else:
        _draw_shares(axes, shown, names)
    return figure


def confusion(result_set: ResultSet, snr_db: float | None = None) -> canvas.Plot:
    """A panel for each detector, at one SNR or over all."""
    result_set.one_snr_db(snr_db)
    entries = [entry for entry in result_set.entries if len(entry.rows("confusion"))]
    if not entries:
        raise InputError("these results have no confusion table. Score with --per-class.")
    result_set, tables = replace(result_set, entries=entries), []
    for entry in entries:
        rows = entry.rows_at("confusion", snr_db)
        sums = (
            rows[rows["frames"] > 0].groupby(["label", "predicted"])[["detected", "frames"]].sum()
        )
        shares = (sums["detected"] / sums["frames"]).unstack()
        frames = rows[rows["label"] != BACKGROUND].groupby("label", sort=False)["frames"].sum()
        kept = [*frames.index[frames.index.isin(frames.nlargest(_MOST_CLASSES).index)], BACKGROUND]
        tables.append(shares.filter(kept, axis=0).filter(kept, axis=1))
    where = ", over all SNRs" * (len(result_set.snrs_db) > 1)
    notes = [
        "Of each row's frames, the % in which each column's class was detected"
        f"{where if snr_db is None else ''}. Classes can overlap, so a row need not add up to 100."
    ]
    if len(frames) > _MOST_CLASSES:
        notes.append(f"These are the commonest {_MOST_CLASSES} of {len(frames):,} classes.")
    figure, panels = canvas.new_figure(
        "Confusion of classes" + ("" if snr_db is None else f", {canvas.snr_text(snr_db)}"),
        subtitles=result_set.describe("confusion"),
        notes=notes + result_set.footnotes(),
        panels=len(entries),
        height_in=sum(1.2 + 0.22 * len(shares) for shares in tables),
    )
    for axes, entry, shares in zip(panels, entries, tables, strict=True):
        _draw_shares(axes, shares, [canvas.plain(label, 16) for label in shares.index])
        axes.set_title(canvas.wrapped(entry.name, 44), size=8.5, color=canvas.INK)
        axes.set(xlabel="Detected", ylabel="True")
    return figure


def _draw_shares(axes: Axes, shares: pd.DataFrame, row_names: Sequence[str]) -> None:
    percent = 100 * shares.to_numpy(float)
    edges = (np.arange(count + 1) - 0.5 for count in percent.shape[::-1])
    axes.grid(visible=False)
    axes.pcolormesh(*edges, percent, cmap="Blues", vmin=0, vmax=100, edgecolor="white")
    size = 7.5 if percent.shape[1] <= 10 else 6
    for (row, column), value in np.ndenumerate(percent):
        text = "–" if np.isnan(value) else f"{value:.1f}" if 0 < value < 9.95 else f"{value:.0f}"
        colour = "white" if value > 60 else canvas.INK
        axes.text(column, row, text, ha="center", va="center", size=size, color=colour)
    canvas.name_rows(axes, row_names)
    labels = [canvas.plain(label, 16) for label in shares.columns]
    axes.set_xticks(range(len(labels)), labels, rotation=40, ha="right", rotation_mode="anchor")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def sensitivity_by_event_snr(result_set: ResultSet) -> canvas.Plot:
    for entry in result_set.entries:
        if entry.condition and entry.condition != (first := entry.results.record.conditions[0]):
            raise InputError(
                f"each event's own SNR is known under the first condition only, {first!r}. "
                "Leave out condition."
            )
    tables = [entry.rows("event_snr").dropna(subset="snr_low_db") for entry in result_set.entries]
    counts: dict[tuple[float, float], int] = {}
    for rows in tables:
        for low_db, high_db, events in rows[["snr_low_db", "snr_high_db", "events"]].to_numpy():
            counts[low_db, high_db] = min(int(events), counts.get((low_db, high_db), int(events)))
    bins = sorted(counts)
    notes = ["In brackets, the events in each bin. Those of unknown SNR are left out."]
    if min(counts.values(), default=_FEWEST_EVENTS) < _FEWEST_EVENTS:
        notes.append(f"A bin of fewer than {_FEWEST_EVENTS} events has no point.")
    figure, (axes,) = canvas.new_figure(
        f"Sensitivity by each event's {'estimated' if result_set.imported else 'own'} SNR",
        subtitles=result_set.describe("event_snr"),
        notes=notes + result_set.footnotes(),
        legend=[entry.name for entry in result_set.entries],
    )
    if max(counts.values(), default=0) < _FEWEST_EVENTS:
        canvas.say_empty(axes, "Too few target events have a known SNR.")
        return figure
    place = {low_db: index for index, (low_db, _) in enumerate(bins)}
    for index, rows in enumerate(tables):
        sen = rows["sen"].where(rows["events"] >= _FEWEST_EVENTS)
        axes.plot(rows["snr_low_db"].map(place), sen, **canvas.line_style(index))
    ticks = [
        ("under" if math.isinf(low) else f"{low:g}" if math.isinf(high) else f"{low:g} to")
        + ("\nand up" if math.isinf(high) else f"\n{high:g}")
        + f"\n({counts[low, high]})"
        for low, high in bins
    ]
    axes.set_xticks(range(len(bins)), [tick.replace("-", "−") for tick in ticks], size=7)
    axes.set(xlabel="Event's SNR (dB)", ylabel="SEN", ylim=(-0.03, 1.03))
    axes.set_xlim(-0.5, len(bins) - 0.5)
    return figure
