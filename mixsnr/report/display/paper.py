"""What the one table for a paper holds: detectors against SNR, with its caveats in the caption."""

from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

from mixsnr.labels.api import MACRO, MICRO
from mixsnr.report.display import origins, ranking, sentences, wording
from mixsnr.scoring.api import METRICS
from mixsnr.scoring.results.cells import snr_name, spread, value
from mixsnr.scoring.results.lookup import ALL, View, contenders, has_targets, main_metrics, views_of
from mixsnr.scoring.results.notes import caveats
from mixsnr.scoring.results.phrases import has
from mixsnr.scoring.results.tables import Tables, snrs_of


class Cell(NamedTuple):
    figure: str
    best: bool
    spread: str


class Column(NamedTuple):
    heading: str
    """Shared by neighbouring columns, or blank."""
    name: str


class PaperTable(NamedTuple):
    caption: str
    row_heading: str
    """What a detector's rows are. Blank when it has one, which then needs no name."""
    columns: list[Column]
    detectors: dict[str, dict[str, list[Cell]]]


class _Place(NamedTuple):
    """Where a cell's figure is found. A blank takes the detector as a whole."""

    metric: str
    snr_db: float | str
    condition: str = ""
    label: str = ""


def paper_table(results: Tables, *, digits: int = 3) -> PaperTable:
    """A detector's rows are its conditions, or else its classes, or else SEN, SPE and MCC."""
    if results.record.compared:
        return _ranked_table(results, digits)
    views = views_of(results)
    snrs: list[float | str] = [*snrs_of(results)] if len(snrs_of(results)) > 1 else []
    if conditions := results.record.conditions:
        heading, parts = "Condition", {name: (name, "") for name in conditions}
    elif results.record.overall_label:
        averages = [name for name in (MICRO, MACRO) if name in set(results.pooled["label"])]
        heading, parts = (
            "Class",
            {name: ("", name) for name in [*results.record.classes, *averages]},
        )
    else:
        heading, parts = "", {"": ("", "")}

    metrics = with_spread = main_metrics(results)
    ranked = METRICS[metrics[-1]]
    names = (
        "SEN, SPE and MCC of frames" if has_targets(results) else "False alarms and SPE of frames"
    )
    if not results.record.has_frames:
        names, with_spread = "Figures of events and segments", metrics[:1]
    if snrs and not heading:
        heading, what = "Metric", f"{names} at each SNR, and over all SNRs"
        columns = [*(Column("SNR (dB)", snr_name(snr)) for snr in snrs), Column("", "All")]
        rows = {
            METRICS[name].heading: [_Place(name, snr) for snr in [*snrs, ALL]] for name in metrics
        }
    else:
        what = names + _scope(results)
        columns = [Column(f"{ranked.heading} at SNR (dB)", snr_name(snr)) for snr in snrs]
        columns += [Column("All SNRs" if snrs else "", METRICS[n].heading) for n in metrics]
        places = [(ranked.name, snr) for snr in snrs] + [(name, ALL) for name in metrics]
        rows = {
            part: [_Place(name, snr, condition, label) for name, snr in places]
            for part, (condition, label) in parts.items()
        }
        if snrs:  # intervals do not fit beside three rates and a column for each SNR
            with_spread = (ranked.name,) if views[0].averages_seeds else ()
    cells = {p: _cells(views, p, with_spread, digits) for places in rows.values() for p in places}
    detectors = {
        view.detector.shown_name: {
            name: [cells[place][index] for place in places] for name, places in rows.items()
        }
        for index, view in enumerate(views)
    }
    return PaperTable(_caption(views, what, spreads=bool(with_spread)), heading, columns, detectors)


def _ranked_table(results: Tables, digits: int) -> PaperTable:
    """A row for each detector, the best first, with its paired distance from that one."""
    views, metric = ranking.ranked(views_of(results)), ranking.ranked_by(results)
    heading, metrics = METRICS[metric].heading, main_metrics(results)
    snrs_db = (
        snrs_of(results) if len(snrs_of(results)) > 1 and not results.record.conditions else []
    )
    columns = [Column(f"{heading} at SNR (dB)", snr_name(snr_db)) for snr_db in snrs_db]
    names = [*(METRICS[name].heading for name in metrics), "Behind the first"]
    columns += [Column("All SNRs" if snrs_db else "", name) for name in names]
    places = [*(_Place(metric, snr_db) for snr_db in snrs_db), *(_Place(n, ALL) for n in metrics)]
    by_place = [_cells(views, place, (metric,), digits) for place in places]
    detectors = {}
    for index, view in enumerate(views):
        behind = Cell("", best=False, spread="")
        if index:
            figures, name = ranking.lead(views[0], view).figures, f"{metric}_diff"
            behind = Cell(value(figures, name, digits), best=False, spread=spread(figures, name))
        detectors[view.detector.shown_name] = {"": [*(own[index] for own in by_place), behind]}
    what = f"Detectors ranked by the {heading}" + " of frames" * results.record.has_frames
    what += ", as macro averages over classes" if results.record.overall_label == MACRO else ""
    what += ", over all conditions" if results.record.conditions else ""
    what += ", with the paired difference from the first"
    return PaperTable(_caption(views, what, spreads=True), "", columns, detectors)


def _cells(
    views: list[View], place: _Place, with_spread: tuple[str, ...], digits: int
) -> list[Cell]:
    """One for each detector. Figures that are equal as they are printed are bold together."""
    metric, snr_db, condition, label = place
    rows = [replace(v, condition=condition, label=label or v.label).figures(snr_db) for v in views]
    names = [view.detector.name for view in contenders(views)] if len(views) > 1 else []
    competing = [view.detector.name in names for view in views]
    pick = min if METRICS[metric].lower_is_better else max
    top = pick(
        (r for r, c in zip(rows, competing, strict=True) if c),
        key=itemgetter(metric),
        default=rows[0],
    )
    return [
        Cell(
            value(row, metric, digits),
            best=competes
            and has(row, metric)
            and value(row, metric, digits) == value(top, metric, digits),
            spread=spread(row, metric) if snr_db == ALL and metric in with_spread else "",
        )
        for row, competes in zip(rows, competing, strict=True)
    ]


def _scope(results: Tables) -> str:
    snrs_db, classes = snrs_of(results), results.record.classes
    scope = f" at an SNR of {snr_name(snrs_db[0])} dB" if len(snrs_db) == 1 else ""
    if not results.record.has_frames:
        return ", by class and over all classes"
    if results.record.conditions:
        return scope + ", by condition" + (", as macro averages over classes" if classes else "")
    return scope + (", by class and as their macro average" if classes else "")


def _caption(views: list[View], what: str, *, spreads: bool) -> str:
    first, record = views[0], views[0].results.record
    parts = [f"{what}.", wording.describe_protocol(record), *sentences.frames_left_out(first)]
    parts += [*sentences.absent_classes(first), *origins.controls(first.results)]
    if first.averages_seeds:
        parts += [wording.describe_seeds(record), *sentences.seeds_left_out(first)]
    elif spreads:
        parts.append(wording.describe_intervals(record, advice=False))
    if len(views) > 1:
        some_leak = len(contenders(views)) < len(views)
        parts.append(f"Bold: the best detector{' that does not leak' if some_leak else ''}.")
    names = tuple(view.detector.name for view in views)
    notes = [
        text if text.startswith(names) else text[:1].upper() + text[1:] for text in caveats(record)
    ]
    parts += [f"{v.detector.name}: {text}" for v in views for text in origins.uneven_origins(v)]
    return " ".join([*parts, *wording.describe_detectors(record), *notes])
