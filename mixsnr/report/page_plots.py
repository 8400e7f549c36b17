"""Choose the plots of the page, which are also the ones that --plots saves.

The page opens with those of the chosen metrics, and folds the others under headings. A plot with
one point or one cell says no more than the table, so it is left out.
"""

from collections.abc import Iterator
from functools import partial

from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.folder import CorpusKind
from mixsnr.labels.names import file_name
from mixsnr.metrics import METRICS
from mixsnr.report.canvas import Plot
from mixsnr.report.detector_results import LIMIT, OF_TRIGGERS, DetectorResults, narrowed, snrs_of
from mixsnr.report.limits import is_of_interest
from mixsnr.report.metric_plots import has_metric, split_values, splittable
from mixsnr.report.plots import CORPUS_KINDS, RESULT_KINDS

FIRST, OF_CORPUS = "", "Corpus"
_OTHER_METRICS, _THRESHOLDS = "Plots of other metrics", "Plots over all thresholds"
_IN_DETAIL = "Plots of where the mistakes are"

Plots = dict[str, dict[str, Plot]]
"""Plots by their heading on the page, and then by the stem of their file."""
_Placed = Iterator[tuple[str, str, Plot]]


def draw_all(corpus: Corpus | None, shown: list[DetectorResults]) -> Plots:
    """Draw every plot that applies."""
    drawn: Plots = {name: {} for name in (FIRST, _OTHER_METRICS, _THRESHOLDS, _IN_DETAIL)}
    placed = [] if corpus is None else list(_of_corpus(corpus))
    if shown:
        placed += _of_eval(shown) if shown[0].record.has_frames else _of_score(shown)
    for heading, stem, plot in placed:
        if plot.is_worth_showing:
            drawn.setdefault(heading, {})[stem] = plot
    return {heading: plots for heading, plots in drawn.items() if plots}


def _of_corpus(corpus: Corpus) -> _Placed:
    is_measured = corpus.on_disk and corpus.description.kind is not CorpusKind.IMPORTED
    for kind, draw in CORPUS_KINDS.items():
        if kind != "snr" or is_measured:
            yield OF_CORPUS, kind, draw(corpus)


def _chosen(shown: list[DetectorResults]) -> list[str]:
    """Return the metrics of the main table that can be drawn, with the chief one first."""
    names = list({name: None for own in shown for name in own.main_metrics})
    names.sort(key=lambda name: name != shown[0].chief_metric)
    if "event_sen_luck" in names and "event_sen_luck" not in shown[0].record.metrics:
        names.remove("event_sen_luck")  # The plot of the detection limit allows for it.
    return [name for name in names if name in RESULT_KINDS and has_metric(shown, name)]


def _of_score(shown: list[DetectorResults]) -> _Placed:
    """Draw the plots of `score`, which has no frames, and so no breakdown of its mistakes."""
    by = "label" if len(shown[0].record.classes) > 1 else None
    for name in _chosen(shown):
        name = splittable(shown, name) if by else name
        yield FIRST, name, RESULT_KINDS[name](shown, by=by)
    if len(shown[0].results.counts):
        yield _IN_DETAIL, "bland-altman", RESULT_KINDS["bland-altman"](shown)
        if has_metric(shown, "false_alarms_per_hour") and len(shown[0].results.operating_points):
            yield _THRESHOLDS, "operating-points", RESULT_KINDS["operating-points"](shown)


def _of_eval(shown: list[DetectorResults]) -> _Placed:
    chosen = _chosen(shown)
    yield from _against_snr(shown, chosen)
    if any(own.has_targets for own in shown):
        yield from _over_thresholds(shown, chosen)
    yield from _in_detail(shown, chosen)


def _are_triggers(shown: list[DetectorResults]) -> bool:
    return all(own.is_trigger for own in shown)


def _against_snr(shown: list[DetectorResults], chosen: list[str]) -> _Placed:
    """Draw the chosen metrics, the detection limit and the other metrics.

    With conditions, the plots of all conditions come first, and those of the first are folded.
    """
    kinds = list(chosen)
    if all(len(own.results.detection_limits) for own in shown):
        is_ranked_by_it = shown[0].ranking_metric == LIMIT
        kinds.insert(0 if is_ranked_by_it else len(kinds), "detection-limit")
    has_conditions = len(split_values(shown, "condition")) > 1
    headings = dict.fromkeys(METRICS, FIRST)
    headings["detection-limit"] = FIRST if is_of_interest(shown[0]) else _OTHER_METRICS
    for kind in kinds:
        heading = _OTHER_METRICS if has_conditions else headings[kind]
        if kind == "detection-limit" and len(split_values(shown, "label")) > 1:
            yield heading, f"{kind}-by-label", RESULT_KINDS[kind](shown, by="label")
        else:
            yield heading, kind, RESULT_KINDS[kind](shown)
    for kind in dict.fromkeys(splittable(shown, k) if k in METRICS else k for k in kinds):
        if has_conditions:
            yield headings[kind], f"{kind}-by-condition", RESULT_KINDS[kind](shown, by="condition")
    beneath_another = {metric.only_beside for metric in METRICS.values()}
    others = OF_TRIGGERS if _are_triggers(shown) else [n for n in METRICS if METRICS[n].printed]
    for name in others:
        if name not in (*chosen, *beneath_another) and has_metric(shown, name):
            yield _OTHER_METRICS, name, RESULT_KINDS[name](shown)


def _over_thresholds(shown: list[DetectorResults], chosen: list[str]) -> _Placed:
    """Draw the curves over thresholds. One comes first if a chosen metric is a point on it."""
    draw = {kind: partial(function, shown) for kind, function in RESULT_KINDS.items()}
    if any(len(own.results.counts) for own in shown):
        table = "operating_points_by_snr" if snrs_of(shown) else "operating_points"
        if all(len(getattr(own.results, table)) for own in shown):
            is_chosen = any(name.endswith("false_alarms_per_hour") for name in chosen)
            yield FIRST if is_chosen else _THRESHOLDS, "misses", draw["misses"]()
        yield _THRESHOLDS, "operating-points", draw["operating-points"]()
    if not _are_triggers(shown):
        is_chosen = bool({"eer", "dcf"} & {*chosen})
        yield FIRST if is_chosen else _THRESHOLDS, "det", draw["det"]()
        for name in split_values(shown, "condition")[1:] if is_chosen else ():
            under = [narrowed(own, condition=name) for own in shown]
            yield _THRESHOLDS, f"det-{file_name(name)}", RESULT_KINDS["det"](under)
        yield _THRESHOLDS, "roc", draw["roc"]()


def _in_detail(shown: list[DetectorResults], chosen: list[str]) -> _Placed:
    """Split the chief metric, and draw which sounds are taken for which."""
    for name in (splittable(shown, name) for name in chosen[:1]):
        for by in ("background", "label", "seed"):
            if len(split_values(shown, by)) > 1 and has_metric(shown, name, by=by):
                yield _IN_DETAIL, f"{name}-by-{by}", RESULT_KINDS[name](shown, by=by)
    has_targets, kinds = any(own.has_targets for own in shown), []
    if not _are_triggers(shown):
        kinds += ["false-alarms", "sen-by-event-snr"] if has_targets else ["false-alarms"]
        kinds += ["sen-by-origin"] if any(len(own.results.by_origin) for own in shown) else []
    kinds += ["bland-altman"] if has_targets and any(len(o.results.counts) for o in shown) else []
    for kind in kinds:
        yield _IN_DETAIL, kind, RESULT_KINDS[kind](shown)
    with_classes = [own for own in shown if len(own.rows("confusion"))]
    for number, own in enumerate(with_classes, start=1):
        yield _IN_DETAIL, f"confusion-{number}", RESULT_KINDS["confusion"]([own])
