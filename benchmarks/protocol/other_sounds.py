"""The benchmark's tables on speech, a wake word and birdsong. Each needs one run of `eval`."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import mixsnr
from mixsnr.files.markup import number
from protocol.folds import write_meetings
from protocol.runs import Runs
from protocol.tables import Rows, with_interval

_EXAMPLES = Path(__file__).parents[2] / "examples"
VOICE_DETECTORS = {
    "Silero": f"{_EXAMPLES}/onnx_vad.py:SileroVad",
    "WebRTC": f"{_EXAMPLES}/webrtc_vad.py:detect",
}
WAKE_WORD_ENGINES = {"openWakeWord": f"{_EXAMPLES}/wake_word.py:detect"}
TOLERANCES_S = (0.5, 1.0)
CALL_DETECTORS = {"logmel-gbm": "logmel-gbm", "energy": "energy"}
MAX_FALSE_CALLS = 60
"""The false alarms an hour to which each detector of birdsong is tuned on validation."""


def speech(runs: Runs, detectors: Sequence[str] | None) -> Rows:
    """Voice detectors under each noise: DCF at each SNR, and three metrics over all SNRs."""
    write_meetings(runs.data)
    results = runs.together("speech", detectors or VOICE_DETECTORS)
    over_snrs = results.conditions.query("snr_db == 'all'").set_index(["detector", "condition"])
    for (detector, noise), rows in results.table.groupby(["detector", "condition"], sort=False):
        pooled = over_snrs.loc[detector, noise]
        yield (
            {"detector": detector, "noise": noise}
            | {f"{row.snr_db:g} dB": number(row.dcf, 2) for row in rows.itertuples()}
            | {"DCF": with_interval(pooled, "dcf")}
            | {"DER": with_interval(pooled, "detection_error_rate")}
            | {"EER": with_interval(pooled, "eer")}
        )


def wake_word(runs: Runs, detectors: Sequence[str] | None) -> Rows:
    """A wake-word engine at each SNR: the words that it finds, its delay and its false alarms."""
    for name, detector in _engines(detectors).items():
        strict, lenient = (runs.triggered(name, detector, s).table for s in TOLERANCES_S)
        for (_, row), (_, later) in zip(strict.iterrows(), lenient.iterrows(), strict=True):
            yield {
                "engine": name,
                "SNR, dB": f"{row['snr_db']:g}",
                "words found": with_interval(row, "event_sen"),
                "delay, s": with_interval(row, "delay_s"),
                "false alarms an hour": with_interval(row, "false_alarms_per_hour", 0),
                "with a tolerance of 1 s": with_interval(later, "false_alarms_per_hour", 0),
            }


def wake_limit(runs: Runs, detectors: Sequence[str] | None) -> Rows:
    """The SNRs at which the engine finds 50% and 90% of the wake words."""
    for name, detector in _engines(detectors).items():
        for tolerance_s in TOLERANCES_S:
            for row in _limits(runs.triggered(name, detector, tolerance_s)):
                yield {"tolerance, s": f"{tolerance_s:g}"} | row


def birdsong(runs: Runs, detectors: Sequence[str] | None) -> Rows:
    """The in-band SNRs at which a detector finds 50% and 90% of a bird's syllables."""
    for threshold, options in {"0.5": {}, "tuned": {"max_false_alarms": MAX_FALSE_CALLS}}.items():
        results = runs.together("birdsong", detectors or CALL_DETECTORS, threshold, **options)
        for row in _limits(results):
            yield {"threshold": threshold} | row


TABLES = {"speech": speech, "wake-word": wake_word, "wake-limit": wake_limit, "birdsong": birdsong}


def draw_wake_limit(runs: Runs, detectors: Sequence[str] | None, path: Path) -> None:
    """Plot the first engine's detection limit."""
    name, detector = next(iter(_engines(detectors).items()))
    results = runs.triggered(name, detector, TOLERANCES_S[-1])
    mixsnr.plot(results, "detection-limit", path, footer=False, force=True)


def _engines(detectors: Sequence[str] | None) -> dict[str, str]:
    return {detector: detector for detector in detectors or ()} or WAKE_WORD_ENGINES


def _limits(results: mixsnr.Results) -> Rows:
    for _, row in results.detection_limits.iterrows():
        yield {
            "detector": row["detector"],
            "50% limit, dB": _limit(row, "snr50_db"),
            "90% limit, dB": _limit(row, "snr90_db"),
            "false alarms an hour": number(row["false_alarms_per_hour"], 0),
            "their seconds an hour": number(row["false_alarm_s_per_hour"], 0),
        }


def _limit(row: pd.Series, name: str) -> str:
    if not math.isnan(row[name]):
        return with_interval(row, name, 1)
    return {
        "below": f"below {row['lowest_snr_db']:g}",
        "above": f"above {row['highest_snr_db']:g}",
        "chance": "no better than chance",
    }[row[f"{name}_side"]]
