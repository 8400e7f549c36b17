"""The benchmark's tables. Each asks for the runs that it needs, and gives its rows by heading."""

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

import mixsnr
from mixsnr.files.markup import number
from protocol.folds import FOLDS
from protocol.origins import sensitivity_by_origin
from protocol.runs import TUNED_ON, Runs

Rows = Iterator[dict[str, str]]
RECORDINGS = ("close", "far")


def folds(runs: Runs, detectors: Sequence[str]) -> Rows:
    """What the mixtures of each fold hold."""
    corpus = mixsnr.open_corpus(runs.corpus("mixtures"))
    events = corpus.events.merge(corpus.sources[["source", "origin", "split"]], on="source")
    coughs = events.query("label == 'cough'")
    by_origin = pd.crosstab(coughs["split"], coughs["origin"])
    for fold in FOLDS:
        backgrounds = corpus.sources.query(f"kind == 'background' and split == '{fold}'")
        yield {
            "fold": fold,
            "backgrounds": ", ".join(backgrounds["label"]),
            "events": str((events["split"] == fold).sum()),
        } | {f"coughs from {origin}": str(count) for origin, count in by_origin.loc[fold].items()}


def headline(runs: Runs, detectors: Sequence[str]) -> Rows:
    """MCC on the mixtures over all SNRs, and on the real recordings with no noise added."""
    for detector in detectors:
        mixtures = runs.pooled(detector, "mixtures").pooled.iloc[0]
        row = {"detector": detector, "mixtures": _plus_minus(mixtures, "mcc")}
        row["mixtures, AUC"] = number(mixtures["auc"], 2)
        for recipe in RECORDINGS:
            row[recipe] = _plus_minus(_by_snr(runs, detector, recipe).loc[math.inf], "mcc")
        yield row


def snr(runs: Runs, detectors: Sequence[str]) -> Rows:
    """MCC at each SNR, on the mixtures and on the real recordings."""
    for detector in detectors:
        for recipe in ("mixtures", *RECORDINGS):
            table = _by_snr(runs, detector, recipe).drop(index=math.inf, errors="ignore")
            yield {"detector": detector, "audio": recipe} | {
                f"{snr_db:g} dB": _plus_minus(row, "mcc") for snr_db, row in table.iterrows()
            }


def forecast(runs: Runs, detectors: Sequence[str]) -> Rows:
    """How well the MCC on mixtures foretells the MCC on real recordings at the same SNR."""

    def curves(recipe: str) -> pd.DataFrame:
        return pd.DataFrame({name: _by_snr(runs, name, recipe)["mcc"] for name in detectors})

    mixtures = curves("mixtures")
    for recipe in RECORDINGS:
        real = curves(recipe).loc[mixtures.index]
        error = real - mixtures
        ranks = [real.loc[at].corr(mixtures.loc[at], method="spearman") for at in real.index]
        yield {
            "recordings": recipe,
            "mean difference": number(error.mean(axis=None), 2),
            "mean error": number(error.abs().mean(axis=None), 2),
            "largest error": number(error.abs().max(axis=None), 2),
            "mean error of shape": number((error - error.mean()).abs().mean(axis=None), 2),
            "that of a flat curve": number((real - real.mean()).abs().mean(axis=None), 2),
            "ρ of detectors at each SNR": ", ".join(number(rho, 2) for rho in ranks),
        }


def conditions(runs: Runs, detectors: Sequence[str]) -> Rows:
    """MCC when dry, and each condition's paired difference from that."""
    for detector in detectors:
        table = runs.pooled(detector, "conditions").conditions.drop_duplicates("condition")
        dry, *others = (row for _, row in table.iterrows())
        yield {"detector": detector, dry["condition"]: _plus_minus(dry, "mcc")} | {
            row["condition"]: _plus_minus(row, "mcc_diff") for row in others
        }


def controls(runs: Runs, detectors: Sequence[str]) -> Rows:
    """The MCC of rules that know one fact and ignore the audio."""
    for recipe in ("mixtures", *RECORDINGS):
        table = runs.pooled("energy", recipe).controls
        yield {"audio": recipe} | {row.control: number(row.mcc, 2) for row in table.itertuples()}


def origins(runs: Runs, detectors: Sequence[str]) -> Rows:
    """The share of frames that is detected in the mixtures: coughs by origin, and throat clears."""
    for detector in detectors:
        table = runs.pooled(detector, "mixtures").by_origin
        clears = table.query("label == 'throat_clear' and origin == 'AMI'")
        found = sensitivity_by_origin(runs.corpus("mixtures"), runs.scores(detector, "mixtures"))
        row = {"detector": detector} | {
            name: with_interval(own, "sen") for name, own in found.items()
        }
        yield row | {
            "AMI throat clears": number(clears["detected"].sum() / clears["frames"].sum(), 2)
        }


def events(runs: Runs, detectors: Sequence[str]) -> Rows:
    """Whole events in the mixtures, over all SNRs."""
    for detector in detectors:
        row = runs.pooled(detector, "mixtures").pooled.iloc[0]
        yield {
            "detector": detector,
            "event SEN": with_interval(row, "event_sen"),
            "false alarms an hour": with_interval(row, "false_alarms_per_hour", 0),
            "their seconds an hour": with_interval(row, "false_alarm_s_per_hour", 0),
        }


def counting(runs: Runs, detectors: Sequence[str]) -> Rows:
    """The first detector, tuned in each fold to five false alarms an hour on validation."""
    for tuned_on in TUNED_ON:
        for fold in FOLDS:
            results = {
                recipe: runs.counted(detectors[0], fold, tuned_on, recipe)
                for recipe in (*RECORDINGS, "backgrounds", "mixtures")
            }
            close, far, quiet, busy = (own.pooled.iloc[0] for own in results.values())
            yield {
                "tuned on": tuned_on,
                "fold": fold,
                "threshold": number(results["close"].table["threshold"].iloc[0], 2),
                "close: found": with_interval(close, "event_sen"),
                "close: counted": f"{close['detected_events']:.0f}/{close['true_events']:.0f}",
                "close: concordance": number(results["close"].agreement["concordance"].iloc[0], 2),
                "far: found": with_interval(far, "event_sen"),
                "false alarms an hour: backgrounds": with_interval(
                    quiet, "false_alarms_per_hour", 0
                ),
                "false alarms an hour: mixtures": with_interval(busy, "false_alarms_per_hour", 0),
            }


TABLES = {
    table.__name__: table
    for table in (folds, headline, snr, forecast, conditions, controls, origins, events, counting)
}


def _by_snr(runs: Runs, detector: str, recipe: str) -> pd.DataFrame:
    return runs.pooled(detector, recipe).table.set_index("snr_db")


def _plus_minus(row: Mapping[str, float], name: str) -> str:
    """For an MCC or a difference, whose interval is symmetric unless it meets a bound."""
    reach = max(row[name] - row[f"{name}_low"], row[f"{name}_high"] - row[name])
    return number(row[name], 2) + ("" if math.isnan(reach) else f"±{number(reach, 2)}")


def with_interval(row: Mapping[str, float], name: str, digits: int = 2) -> str:
    value, low, high = (number(row[name + end], digits) for end in ("", "_low", "_high"))
    has_none = math.isnan(row[f"{name}_low"]) and math.isnan(row[f"{name}_high"])
    return value if has_none else f"{value} [{low}, {high}]"
