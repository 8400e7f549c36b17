"""Events as a monitor is judged on them: sensitivity against false alarms, and counts."""

from dataclasses import replace

from mixsnr.detectors.api import FEWEST_PERIODS
from mixsnr.errors import InputError
from mixsnr.report.drawing import canvas
from mixsnr.report.result_set import ResultSet
from mixsnr.scoring.results.lookup import View


def counted_entries(result_set: ResultSet) -> list[View]:
    """Some results, such as those of random frames, have no counts."""
    return [entry for entry in result_set.entries if len(entry.results.counts)]


def _only_counted(result_set: ResultSet) -> tuple[ResultSet, list[str]]:
    """With a note on any detectors that are left out."""
    entries = counted_entries(result_set)
    if not entries:
        raise InputError(
            "these results have no counts of events. Run `mixsnr eval` again, with any protocol "
            "but random-frames."
        )
    lacking = [entry.name for entry in result_set.entries if not len(entry.results.counts)]
    notes = [f"Left out, with no counts of events: {', '.join(lacking)}."] if lacking else []
    return replace(result_set, entries=entries), notes


def operating_points(result_set: ResultSet) -> canvas.Plot:
    result_set, notes = _only_counted(result_set)
    where = ", over all SNRs" if len(result_set.snrs_db) > 1 else ""
    notes.append(
        f"Each marker is the threshold that was scored{where}. A line ends where false alarms are "
        "most, since lower thresholds only join them."
    )
    figure, (axes,) = canvas.new_figure(
        "Event sensitivity against false alarms",
        subtitles=result_set.describe("operating_points"),
        notes=notes + result_set.footnotes(),
        legend=[entry.name for entry in result_set.entries],
    )
    for index, entry in enumerate(result_set.entries):
        own = replace(entry, label=entry.one_class, averages_seeds=False)
        curve, scored = own.rows("operating_points"), own.rows("pooled")
        if len(curve):
            rates = curve["false_alarms_per_hour"].to_numpy()
            curve = curve[: rates.argmax() + 1] if rates.any() else curve
        for rows, style in ((curve, {"marker": "none"}), (scored, {"markersize": 6, "zorder": 3})):
            x, y = rows["false_alarms_per_hour"], rows["event_sen"]
            axes.plot(x, y, **canvas.line_style(index, **style))
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set(xlabel="False alarms per hour", ylabel="Event SEN", ylim=(-0.03, 1.03))
    axes.set_xlim(-0.2, max(10, 1.3 * axes.dataLim.x1))
    return figure


def bland_altman(result_set: ResultSet, snr_db: float | None = None) -> canvas.Plot:
    """A panel for each detector, at one SNR: by default the middle one."""
    result_set, notes = _only_counted(result_set)
    snr_db = result_set.one_snr_db(snr_db)
    tables = [
        [entry.rows_at(table, snr_db) for table in ("counts", "agreement")]
        for entry in result_set.entries
    ]
    notes.append("A point for each period. The lines are the bias and the 95% limits of agreement.")
    if (periods := min(len(counts) for counts, _ in tables)) < FEWEST_PERIODS:
        notes.append(f"With only {periods} of them, the limits mean little.")
    figure, panels = canvas.new_figure(
        "Agreement of counts" + ("" if snr_db is None else f", {canvas.snr_text(snr_db)}"),
        subtitles=result_set.describe("counts"),
        notes=notes + result_set.footnotes(),
        panels=len(tables),
        height_in=max(2.6, 1.7 * len(tables)),
    )
    for index, (axes, (counts, agreement)) in enumerate(zip(panels, tables, strict=True)):
        # Many periods have the same two counts, and a larger point stands for more of them.
        pairs = counts.value_counts(["true_events", "detected_events"]).reset_index(name="periods")
        true, detected = pairs["true_events"], pairs["detected_events"]
        colour, sizes = canvas.line_style(index)["color"], 14 * pairs["periods"] ** 0.5
        axes.scatter((true + detected) / 2, detected - true, sizes, colour, alpha=0.6, linewidths=0)
        for column, dashes in (("bias", "-"), ("limit_low", "--"), ("limit_high", "--")):
            for value in agreement[column].dropna():
                axes.axhline(value, color=canvas.INK, linestyle=dashes, linewidth=0.8)
        axes.set_title(canvas.wrapped(result_set.entries[index].name, 54), size=8, color=canvas.INK)
        axes.set_ylabel("Detected − true")
    panels[-1].set_xlabel("Mean of the true and the detected count")
    return figure
