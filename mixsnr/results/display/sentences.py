"""The figures that are told in a sentence under a detector's table."""

from dataclasses import replace

import pandas as pd

from mixsnr.corpus.description import CorpusKind
from mixsnr.errors import listing
from mixsnr.labels.names import MACRO
from mixsnr.metrics.catalogue import compute
from mixsnr.metrics.frame import FRAME_COUNTS
from mixsnr.results.cells import value_range
from mixsnr.results.counting import agreement_sentence, events_sentence
from mixsnr.results.lookup import View, main_metrics, with_targets
from mixsnr.results.phrases import has, metrics_in_words, told_in_words
from mixsnr.results.tables import classes_of, seeds_of
from mixsnr.text.markup import number

_FEWEST_FRAMES = 20


def overall(view: View) -> list[str]:
    figures, facts = view.figures(), []
    if metrics := metrics_in_words(figures, apart_from=main_metrics(view.results)):
        facts.append(told_in_words(metrics, figures, several_classes=view.label == MACRO))
    if has(figures, "sen50_snr_db"):
        facts.append(f"SEN crosses 50% at {number(figures['sen50_snr_db'], 1)} dB")
    return [f"Over all: {', '.join(facts)}."] if facts else []


def counting(view: View) -> list[str]:
    """Results of formats 1 to 3, and of random frames, have no counts."""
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
    text = events_sentence(true, detected, view.figures(), scope)
    if view.label == MACRO:
        text += " The rates are for the average class."
    agreement = view.rows("agreement", every_class=True)
    return [text, agreement_sentence(agreement.to_dict("records"), periods["scored_s"])]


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
    noun = "group" if view.results.info["corpus"]["kind"] == CorpusKind.IMPORTED else "background"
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
    rows = view.rows("pooled", every_class=True)
    if "ignored" not in rows or not (ignored := rows["ignored"].sum()):
        return []
    share = ignored / (ignored + rows[list(FRAME_COUNTS)].sum().sum())
    text = f"{_percent(share).capitalize()} of the frames were left out"
    text += " for the average class" if view.label else ""
    if "ignored_targets" not in rows:  # formats 1 and 2
        return [f"{text}; these older results do not say how many of the target's."]
    by_class = rows.groupby("label" if view.label else "detector")
    sums = by_class[["ignored_targets", "tp", "fn"]].sum()
    shares = (sums["ignored_targets"] / sums.sum(axis=1)).dropna()
    if not shares.any():
        return [f"{text}, none of them a target's."]
    whose = "a class's own" if view.label else "the target's"
    return [f"{text}, and {value_range(shares, _percent)} of {whose}."]


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _seeds_with(view: View) -> dict[str, int]:
    """For each class, or for the target: in how many seeds the scored frames hold it."""
    whole = replace(view, seed=None)
    views = [replace(whole, label=label) for label in classes_of(view.results)] or [whole]
    return {listing(one.targets): len(with_targets(one.rows("pooled"))) for one in views}


def absent_classes(view: View) -> list[str]:
    counts = _seeds_with(view)
    absent = [label for label, seeds in counts.items() if not seeds]
    if not absent:
        return []
    if len(absent) == len(counts):
        return [f"No scored frame holds {' or '.join(absent)}, so there is no SEN or MCC."]
    return [f"The macro average leaves out what no scored frame holds: {', '.join(absent)}."]


def seeds_left_out(view: View) -> list[str]:
    total = len(seeds_of(view.results))
    fewer = [
        f"{n} of {total} for {label}" for label, n in _seeds_with(view).items() if 0 < n < total
    ]
    if not (view.averages_seeds and fewer):
        return []
    return [
        "A seed whose scored scenes lack a class is left out of its figures. That leaves "
        f"{listing(fewer)}."
    ]
