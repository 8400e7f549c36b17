"""The figures that are told in a sentence under a detector's table."""

import pandas as pd

from mixsnr.corpus.description import CorpusKind
from mixsnr.metrics.frame import FRAME_COUNTS, frame_rates
from mixsnr.results.display.figures import MACRO, Figures, has
from mixsnr.text.markup import number

_FEWEST_FRAMES = 20
_OVERALL = {"auc": "AUC", "event_f1": "event F1", "intersection_f1": "intersection F1"}
PSDS = {"psds1": "PSDS1", "psds2": "PSDS2"}


def overall(figures: Figures, detector: str) -> list[str]:
    row = figures.row(detector)
    facts = [f"{name} {number(row[k])}" for k, name in (_OVERALL | PSDS).items() if has(row, k)]
    # A detector that never stops has no false alarms, so the count is shown only with the time.
    if has(row, "false_alarm_s_per_hour"):
        count, time_s = (
            _per_hour(row[key]) for key in ("false_alarms_per_hour", "false_alarm_s_per_hour")
        )
        facts.append(
            f"{count} false alarm{'s' * (count != '1')} per hour and {time_s} s per hour wrongly "
            f"detected{' for the average class' * bool(figures.classes)}"
        )
    if has(row, "sen50_snr_db"):
        facts.append(f"SEN crosses 50% at {number(row['sen50_snr_db'], 1)} dB")
    return ["Over all: " + ", ".join(facts) + "."] * bool(facts)


def _per_hour(rate: float) -> str:
    return f"{rate:.2g}" if rate < 10 else f"{rate:,.0f}"


def false_alarm_rates(rows: pd.DataFrame) -> pd.Series:
    """From one detector's `false_alarms`: by label over all SNRs, where there are enough frames."""
    sums = rows.groupby("label")[["fp", "frames"]].sum()
    return (sums["fp"] / sums["frames"])[sums["frames"] >= _FEWEST_FRAMES]


def triggers(figures: Figures, detector: str) -> list[str]:
    """With classes, the confusion table says this."""
    rows = figures.rows("false_alarms", detector=detector)
    if figures.classes or rows.empty:
        return []
    worst = false_alarm_rates(rows).nlargest(3)
    labels = [f"{label} {rate:.0%}" for label, rate in worst.items() if rate >= 0.005]
    return ["Frames wrongly detected: " + ", ".join(labels) + "."] * bool(labels)


def worst_background(figures: Figures, detector: str) -> list[str]:
    """By MCC. One without a target has an MCC of 0 whatever is detected, so it goes by SPE."""
    rows = figures.rows("by_background", detector=detector)
    if rows.empty or rows["background"].nunique() < 2:
        return []
    rows = rows[rows["label"] != MACRO] if figures.classes else rows.assign(label="")
    sums = rows.groupby(["background", "label"])[list(FRAME_COUNTS)].sum()
    counts = {name: sums[name].to_numpy() for name in FRAME_COUNTS}
    rates = pd.DataFrame(frame_rates(counts), index=sums.index)
    mcc = rates["mcc"][rates["sen"].notna() & rates["spe"].notna()].groupby("background").mean()
    empty = rates["sen"].isna().groupby("background").all()
    spe = rates["spe"].groupby("background").mean()[empty].dropna()
    noun = "group" if figures.info["corpus"]["kind"] == CorpusKind.IMPORTED else "background"
    lines = []
    if len(mcc) > 1 and number(mcc.min()) != number(mcc.max()):
        lines.append(
            f"Worst {noun}: {mcc.idxmin()}, MCC {number(mcc.min())}. "
            f"Best of {len(mcc):,}: {mcc.idxmax()}, {number(mcc.max())}."
        )
    if len(spe) and spe.min() < 1:
        lines.append(f"Worst {noun} with no target: {spe.idxmin()}, SPE {number(spe.min())}.")
    return lines


def frames_left_out(figures: Figures) -> list[str]:
    """The same for every detector."""
    rows = figures.rows("pooled", detector=figures.detectors[0]["name"])
    if "ignored" not in rows or not (ignored := rows["ignored"].sum()):
        return []
    share = ignored / (ignored + rows[list(FRAME_COUNTS)].sum().sum())
    percent = "Under 0.1%" if share < 0.001 else f"{share:.1%}"
    return [
        f"{percent} of the frames were left out{' for the average class' * bool(figures.classes)}."
    ]


def absent_classes(figures: Figures) -> list[str]:
    detector = figures.detectors[0]["name"]
    absent = [c for c in figures.classes if not has(figures.row(detector, label=c), "sen")]
    if len(absent) in (0, len(figures.classes)):
        return []
    return [f"The macro average leaves out what no scored frame holds: {', '.join(absent)}."]
