"""What the one table for a paper holds: detectors against SNR, with its caveats in the caption."""

from typing import TYPE_CHECKING, NamedTuple

from mixsnr.results.display import sentences, wording
from mixsnr.results.display.cells import display_name, snr_name, spread
from mixsnr.results.display.figures import ALL, MACRO, RATES, Figures, has
from mixsnr.results.notes import caveats
from mixsnr.text.markup import number

if TYPE_CHECKING:
    from mixsnr.results.tables import Results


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


def paper_table(results: "Results", *, digits: int = 3) -> PaperTable:
    """A detector's rows are its conditions, or else its classes, or else SEN, SPE and MCC."""
    figures = Figures(results)
    snrs: list[float | str] = [*figures.snrs_db] if len(figures.snrs_db) > 1 else []
    if figures.conditions:
        heading, parts = "Condition", {name: {"condition": name} for name in figures.conditions}
    elif figures.classes:
        heading, parts = "Class", {name: {"label": name} for name in [*figures.classes, MACRO]}
    else:
        heading, parts = "", {"": {}}

    spreads: tuple[str, ...] = RATES
    if snrs and not heading:
        heading, what = "Metric", "SEN, SPE and MCC of frames at each SNR, and over all SNRs"
        columns = [*(Column("SNR (dB)", snr_name(snr)) for snr in snrs), Column("", "All")]
        rows = {rate.upper(): [_Place(rate, snr, {}) for snr in [*snrs, ALL]] for rate in RATES}
    else:
        what = "SEN, SPE and MCC of frames" + _scope(figures)
        columns = [Column("MCC at SNR (dB)", snr_name(snr)) for snr in snrs]
        columns += [Column("All SNRs" * bool(snrs), rate.upper()) for rate in RATES]
        rows = {
            part: [_Place("mcc", snr, keys) for snr in snrs] + [_Place(r, ALL, keys) for r in RATES]
            for part, keys in parts.items()
        }
        if snrs:  # intervals do not fit beside three rates and a column for each SNR
            spreads = ("mcc",) * (len(figures.seeds) > 1)
    detectors = {
        display_name(detector): {
            name: [_cell(figures, detector["name"], place, spreads, digits) for place in places]
            for name, places in rows.items()
        }
        for detector in figures.detectors
    }
    return PaperTable(_caption(figures, what, spreads=bool(spreads)), heading, columns, detectors)


class _Place(NamedTuple):
    rate: str
    snr_db: float | str
    keys: dict[str, str]


def _cell(
    figures: Figures, detector: str, place: _Place, spreads: tuple[str, ...], digits: int
) -> Cell:
    """The best is judged as it is printed, so figures that look equal are bold together."""
    rate, snr_db, keys = place
    row, contenders = figures.row(detector, snr_db, **keys), figures.contenders()
    competes = len(figures.detectors) > 1 and detector in contenders
    defined = has(row, "sen" if rate == "mcc" else rate)  # with no target, MCC is 0 for everyone
    top = max(figures.row(name, snr_db, **keys)[rate] for name in contenders)
    figure = number(row[rate], digits)
    return Cell(
        figure,
        best=competes and defined and figure == number(top, digits),
        spread=spread(row, rate) if snr_db == ALL and rate in spreads else "",
    )


def _scope(figures: Figures) -> str:
    scope = f" at an SNR of {snr_name(figures.snrs_db[0])} dB" if len(figures.snrs_db) == 1 else ""
    if figures.conditions:
        return scope + ", by condition" + ", as macro averages over classes" * bool(figures.classes)
    return scope + ", by class and as their macro average" * bool(figures.classes)


def _caption(figures: Figures, what: str, *, spreads: bool) -> str:
    info = figures.info
    parts = [f"{what}.", wording.describe_protocol(info), *sentences.frames_left_out(figures)]
    parts += sentences.absent_classes(figures)
    if len(figures.seeds) > 1:
        parts.append(wording.describe_seeds(info))
    elif spreads:
        parts.append(wording.describe_intervals(info, advice=False))
    if len(figures.detectors) > 1:
        some_leak = len(figures.contenders()) < len(figures.detectors)
        parts.append(f"Bold: the best detector{' that does not leak' * some_leak}.")
    names = tuple(detector["name"] for detector in figures.detectors)
    notes = [
        text if text.startswith(names) else text[:1].upper() + text[1:] for text in caveats(info)
    ]
    return " ".join([*parts, *wording.describe_detectors(info), *notes])
