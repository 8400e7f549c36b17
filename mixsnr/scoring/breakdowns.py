"""The tables that show where a detector goes wrong. docs/reference/result-files.md has the columns.

`break_down` makes them from one detector's detections of one class, with a function for each table.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixsnr.audio.frames import expand_ranges
from mixsnr.corpus.folder import CorpusKind
from mixsnr.corpus.frames import shares_by_label
from mixsnr.corpus.manifests import Scene, SourceRow
from mixsnr.detectors.decisions import Candidates
from mixsnr.detectors.periods import agreement
from mixsnr.labels.names import BACKGROUND
from mixsnr.metrics import ratio
from mixsnr.scoring.counting import ClassDetections, Detections, Reference
from mixsnr.scoring.events import TrueEvents
from mixsnr.scoring.pairing import Row
from mixsnr.scoring.protocols import Setting, mixture_of
from mixsnr.scoring.thresholds import Sweep

_SNR_EDGES_DB = np.array([-np.inf, -10, -5, 0, 5, 10, 15, 20, 30, 40, np.inf])
_WORST = 10
_EXCERPT_SCENES, _EXCERPT_S, _MARGIN_S = 3, 10, 3
_MOST_FRAMES = 8000  # so that an excerpt's scores fit one cell of a CSV reader


def break_down(found: ClassDetections) -> dict[str, list[Row]]:
    """Return the rows of each table, by its name in `Results`."""
    reference, tables = found.reference, defaultdict[str, list[Row]](list)
    corpus, scenes = reference.timeline.corpus, list(reference.timeline.index)
    for setting, detections in found.at.items():
        mixtures = [mixture_of(corpus, scene, setting).mixture for scene in scenes]
        names = pd.DataFrame({"mixture": mixtures, "scene": scenes})
        frames = {
            "mixtures": names.join(detections.counts_by_scene())[detections.reference.in_scenes],
            "false_alarms": _false_alarms_by_label(detections),
            "roc": _roc(found, setting),
        }
        if reference.counts_events:
            truth, period_s = detections.reference.events, reference.options.period
            frames |= period_tables(truth, detections.events, period_s, names)
        for name, frame in frames.items():
            tables[name] += rows_of(frame, setting.columns())
    for condition in dict.fromkeys(setting.condition for setting in found.at):
        tables["by_origin"] += _by_origin(found, condition)
    tables["event_snr"] = _by_event_snr(found)
    if reference.counts_events:
        tables["excerpts"] = list(_scene_excerpts(found))
        for error in (*_worst_errors(found, "miss"), *_worst_errors(found, "false_alarm")):
            tables["errors"].append(row := _describe_error(found, error))
            tables["excerpts"].append(_error_excerpt(found, error, row))
        tables["operating_points"] = _operating_points(
            reference, found.candidates(), found.at.values()
        )
        for setting, own in found.at.items():
            points = _operating_points(own.reference, [own.candidates], [own])
            tables["operating_points_by_snr"] += [setting.columns() | row for row in points]
    return tables


def rows_of(frame: pd.DataFrame, keys: Row) -> list[Row]:
    """Return the rows of a DataFrame, each with the keys in front."""
    names, rows = list(frame.columns), frame.itertuples(index=False, name=None)
    return [keys | dict(zip(names, row, strict=True)) for row in rows]


def period_tables(
    truth: TrueEvents, detected: np.ndarray, period_s: float, names: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Return the counts in each period, and their agreement. `names` has a row for each file."""
    columns = truth.count_periods(detected, period_s)
    agrees = agreement(columns["true_events"], columns["detected_events"])
    counts = names.iloc[columns.pop("file")].assign(**columns)
    return {"counts": counts, "agreement": pd.DataFrame([agrees._asdict()])}


def _false_alarms_by_label(detections: Detections) -> pd.DataFrame:
    """Of the non-target frames in which each label sounds, count those that were detected."""
    reference = detections.reference
    others = ~reference.targets & reference.scored
    frames, fp = (
        np.bincount(reference.label_of_frame[mask], minlength=len(reference.labels))
        for mask in (others, others & detections.detected)
    )
    table = pd.DataFrame({"label": reference.labels, "frames": frames, "fp": fp})
    return table.assign(false_alarm_rate=ratio(fp, frames))[frames > 0]


def _roc(found: ClassDetections, setting: Setting) -> pd.DataFrame:
    """Return exact points of the curve, from the origin to (1, 1)."""
    above = found.histograms[setting].sum(axis=0).reshape(2, -1)[:, ::-1].cumsum(axis=1)
    fpr, tpr = np.insert(ratio(above, above[:, -1:]), 0, 0, axis=1)
    thresholds = np.append(np.inf, found.bin_edges[::-1])
    return pd.DataFrame({"threshold": thresholds, "fpr": fpr, "tpr": tpr})


def _operating_points(
    reference: Reference, answers: list[Candidates], detections: Iterable[Detections]
) -> list[Row]:
    """Return the event figures at many thresholds, among them the one that was used."""
    used = {threshold for own in detections for threshold in own.thresholds}
    return Sweep(reference.events, answers).curve(used if len(used) == 1 else ())


def confusion(classes: Mapping[str, Detections]) -> Iterator[Row]:
    """Of the frames of each class, count those in which each class was detected."""
    scored = np.logical_and.reduce([own.reference.scored for own in classes.values()])
    true = {label: own.reference.targets for label, own in classes.items()}
    detected = {label: own.detected for label, own in classes.items()}
    for side in (true, detected):
        side[BACKGROUND] = ~np.logical_or.reduce(list(side.values()))
    for label, is_true in true.items():
        frames = np.flatnonzero(is_true & scored)
        for predicted, is_detected in detected.items():
            keys = {"label": label, "predicted": predicted}
            yield keys | _share_detected(len(frames), int(is_detected[frames].sum()))


def _share_detected(frames: int, detected: int) -> Row:
    return {"frames": frames, "detected": detected, "share": float(ratio(detected, frames))}


# By the origin of what sounds


def _by_origin(found: ClassDetections, condition: str) -> Iterator[Row]:
    """Divide all scored frames by the label and the origin of what sounds in them."""
    reference, timeline = found.reference, found.reference.timeline
    sources = timeline.corpus.source_rows
    of_events = [(event.label, _origin([sources[event.source]])) for event in timeline.events]
    of_scenes = [
        (BACKGROUND, _origin_between_events(scene, condition, sources)) for scene in timeline.scenes
    ]
    row_of = {key: row for row, key in enumerate(sorted({*of_events, *of_scenes}))}
    row_of_event = np.array([row_of[key] for key in of_events], dtype=np.int32)
    row_of_frame = timeline.by_frame(np.array([row_of[key] for key in of_scenes], dtype=np.int32))
    # A frame that two events fill between them may have its centre in neither. So events first
    # take the frames near them, and then those in them.
    for margin_s in (timeline.grid.length_s, 0):
        event, frame = _frames_with_label(reference, margin_s)
        row_of_frame[frame] = row_of_event[event]
    scene_of_event = timeline.file_of(timeline.spans(timeline.events))
    for setting in (setting for setting in found.at if setting.condition == condition):
        detections = found.at[setting]
        scored, in_scenes = detections.reference.scored, detections.reference.in_scenes
        events, frames, detected = (
            np.bincount(rows, minlength=len(row_of)).tolist()
            for rows in (
                row_of_event[in_scenes[scene_of_event]],
                row_of_frame[scored],
                row_of_frame[scored & detections.detected],
            )
        )
        for (label, origin), row in row_of.items():
            # Among classes, each has the rows of its own events. The confusion table has the rest.
            is_wanted = label in reference.target or not reference.options.per_class
            if is_wanted and (frames[row] or events[row]):
                keys = setting.columns() | {"origin": origin, "label": label, "events": events[row]}
                yield keys | _share_detected(frames[row], detected[row])


def _frames_with_label(reference: Reference, margin_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs of an event and a frame within the margin of it that bears its label."""
    timeline, events = reference.timeline, reference.timeline.events
    code_of = {label: code for code, label in enumerate(reference.labels)}
    codes = np.array([code_of[event.label] for event in events], dtype=int)
    is_target = np.array([event.label in reference.target for event in events], dtype=bool)
    event, frame = expand_ranges(*timeline.frames_in(timeline.spans(events), margin_s=margin_s).T)
    has_label = codes[event] == reference.label_of_frame[frame]
    fits = np.where(reference.targets[frame], is_target[event], has_label)
    return event[fits], frame[fits]


def _origin_between_events(scene: Scene, condition: str, sources: Mapping[str, SourceRow]) -> str:
    backgrounds = (sources[layer.source] for layer in scene.backgrounds_under(condition))
    return _origin([scene.recording] if scene.recording else backgrounds)


def _origin(sources: Iterable[SourceRow]) -> str:
    return "+".join(sorted({source.origin or "unknown" for source in sources})) or "none"


# By each event's own SNR


def _by_event_snr(found: ClassDetections) -> list[Row]:
    """Bin the target events by their own SNR, which the manifests give for the first condition."""
    condition = next(iter(found.at)).condition
    events = pd.concat(
        _count_by_event(detections, setting.snr_db)
        for setting, detections in found.at.items()
        if setting.condition == condition
    )
    snrs_db = events.pop("snr_db")
    bins = np.searchsorted(_SNR_EDGES_DB[1:-1], snrs_db, side="right")
    for name, edges in (("snr_low_db", _SNR_EDGES_DB[:-1]), ("snr_high_db", _SNR_EDGES_DB[1:])):
        events[name] = np.where(snrs_db.isna(), np.nan, edges[bins])
    table = events.groupby(["snr_low_db", "snr_high_db"], dropna=False, as_index=False).sum()
    return rows_of(table.assign(sen=ratio(table["tp"], table["frames"])), {"condition": condition})


def _count_by_event(detections: Detections, snr_db: float | None) -> pd.DataFrame:
    """Return a row for each target event, with its SNR and its frames that were detected."""
    reference = detections.reference
    counts = {
        "snr_db": _event_snrs_db(reference, snr_db),
        "events": 1,
        # An event is detected even if --ignore-edges leaves out all of its frames that were.
        "events_detected": _frames_per_event(reference, detections.detected) > 0,
        "frames": _frames_per_event(reference, reference.scored),
        "tp": _frames_per_event(reference, detections.detected & reference.scored),
    }
    return pd.DataFrame(counts)


def _event_snrs_db(reference: Reference, snr_db: float | None) -> np.ndarray:
    """Return each target event's own SNR in a mixture, against all the noise that is known."""
    estimates_db = np.array([row.estimated_snr_db for row in reference.event_rows])
    if snr_db is None:
        return estimates_db
    with np.errstate(all="ignore"):
        added_db = np.array([row.local_snr_offset_db for row in reference.event_rows]) + snr_db
        if reference.timeline.corpus.description.kind is CorpusKind.SYNTHETIC:
            return added_db
        # Both noises are taken as shares of the event alone. The added noise was set against the
        # event together with the recording's own noise.
        own = 10 ** (-estimates_db / 10)
        added = (1 + own) * 10 ** (-added_db / 10)
        return np.where(added_db == np.inf, estimates_db, -10 * np.log10(own + added))


def _frames_per_event(reference: Reference, mask: np.ndarray) -> np.ndarray:
    """Return how many target frames of each target event lie in a mask."""
    bounds = reference.timeline.frames_in(reference.event_spans)
    return np.diff(np.searchsorted(np.flatnonzero(mask & reference.targets), bounds))[:, 0]


# The worst errors, and excerpts of the scores for the report to draw


class _Error(NamedTuple):
    """A missed event or a false alarm."""

    kind: str
    rank: tuple[float, ...]
    """The lowest is the worst."""
    setting: Setting
    span: np.ndarray
    score: float


def _worst_errors(found: ClassDetections, kind: str) -> list[_Error]:
    """Return the least detected events at the highest SNRs, or the most confident false alarms.

    A stretch of a scene appears once, at its worst SNR.
    """
    errors = []
    for setting, detections in found.at.items():
        reference = detections.reference
        if kind == "miss":
            hits = _frames_per_event(reference, detections.detected)
            share = ratio(hits, _frames_per_event(reference, reference.targets))
            is_missed = share < 0.5
            if detections.answers.are_points or reference.events.rules.tolerance_s:
                # A trigger covers little or none of the event that it finds.
                is_missed = ~reference.events.are_found(reference.event_spans, detections.events)
            spans = reference.event_spans[is_missed]
            peaks = _highest_scores(detections, spans)
            ranks = [
                np.nan_to_num(share[is_missed]),
                np.full(len(spans), -(setting.snr_db or 0)),
                peaks,
            ]
        else:
            spans = detections.events[reference.events.are_false(detections.events)]
            peaks = _highest_scores(detections, spans)
            ranks = [-peaks, spans[:, 0] - spans[:, 1]]
        for i in np.lexsort(ranks[::-1])[:_WORST]:
            errors.append(_Error(kind, tuple(r[i] for r in ranks), setting, spans[i], peaks[i]))
    worst: list[_Error] = []
    for error in sorted(errors, key=lambda error: error.rank):
        if not any(
            error.span[0] < other.span[1] and other.span[0] < error.span[1] for other in worst
        ):
            worst.append(error)
    return worst[:_WORST]


def _highest_scores(detections: Detections, spans: np.ndarray) -> np.ndarray:
    span, frame = expand_ranges(*detections.reference.timeline.frames_in(spans).T)
    peaks = np.full(len(spans), -np.inf)
    np.maximum.at(peaks, span, detections.scores[frame])
    return peaks


def _describe_error(found: ClassDetections, error: _Error) -> Row:
    """Return an error's row. Its label is the sound that fills most of it, if any lies in it."""
    timeline, target = found.reference.timeline, found.reference.target
    (index,) = timeline.file_of(error.span[None])
    scene, samples = timeline.scenes[index], error.span - timeline.sample_starts[index]
    events = [event for event in scene.events if event.label in target or error.kind != "miss"]
    onset_s, offset_s = (round(float(s), 6) for s in samples / timeline.sample_rate)
    return _place(found, error.kind, scene.name, error.setting) | {
        "onset_s": onset_s,
        "offset_s": offset_s,
        "label": next(iter(shares_by_label(events, *samples)), BACKGROUND),
        "score": float(error.score),
    }


def _error_excerpt(found: ClassDetections, error: _Error, row: Row) -> Row:
    """Return the scores around an error, or around the beginning of a long one."""
    stop_s = min(row["offset_s"], row["onset_s"] + _EXCERPT_S) + _MARGIN_S
    start_s = max(0, row["onset_s"] - _MARGIN_S)
    return _excerpt(found, error.kind, row["scene"], error.setting, start_s, stop_s)


def _scene_excerpts(found: ClassDetections) -> Iterator[Row]:
    """Yield scenes with different backgrounds, from just before their first target."""
    timeline, first_s = found.reference.timeline, dict[int, float]()
    for event in timeline.events:
        if event.label in timeline.corpus.description.targets:
            first_s.setdefault(timeline.index[event.scene], event.onset_s)

    def with_targets_first(scenes: Iterable[int]) -> list[int]:
        return sorted(scenes, key=lambda index: index not in first_s)

    by_background = timeline.by_background(next(iter(found.at)).condition)
    turns = zip_longest(*map(with_targets_first, by_background.values()))
    in_turn = with_targets_first(index for turn in turns for index in turn if index is not None)
    for index in in_turn[:_EXCERPT_SCENES]:
        scene, duration_s = timeline.scenes[index], timeline.samples[index] / timeline.sample_rate
        start_s = max(0, min(first_s.get(index, 0) - _MARGIN_S, duration_s - _EXCERPT_S))
        for setting, detections in found.at.items():
            if detections.reference.in_scenes[index]:
                yield _excerpt(found, "scene", scene.name, setting, start_s, start_s + _EXCERPT_S)


def _excerpt(
    found: ClassDetections, kind: str, scene: str, setting: Setting, start_s: float, stop_s: float
) -> Row:
    """Return a row in which score k belongs to the time `first_centre_s + k * hop_s`."""
    timeline, detections = found.reference.timeline, found.at[setting]
    grid, threshold = timeline.grid, detections.threshold_in[scene]
    first, last = (int(time_s / grid.hop_s) for time_s in (start_s, stop_s))
    scores = detections.scores[timeline.frames(scene)][first:last][:_MOST_FRAMES]
    return _place(found, kind, scene, setting) | {
        "first_centre_s": round(first * grid.hop_s + grid.length_s / 2, 6),
        "hop_s": grid.hop_s,
        "threshold": threshold,
        "scores": " ".join(_score_text(score, threshold) for score in scores.tolist()),
    }


def _place(found: ClassDetections, kind: str, scene: str, setting: Setting) -> Row:
    """Return the columns that say which mixture an error or an excerpt is from."""
    mixture = mixture_of(found.reference.timeline.corpus, scene, setting).mixture
    return {"kind": kind, "mixture": mixture, "scene": scene} | setting.columns()


def _score_text(score: float, threshold: float) -> str:
    """Write a score with four digits, or with all of them if four would cross the threshold."""
    short = f"{score:.4g}"
    return short if (float(short) >= threshold) == (score >= threshold) else repr(score)
