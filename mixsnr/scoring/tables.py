"""Turn one detector's run into the rows of the result tables, and into files of frame scores.

The tables of metrics are made here, from `ClassDetections.totals`, and the others in `breakdowns`.
Classes go by their label. Without --per-class there is one, and it has no column.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.audio.frames import merge_spans
from mixsnr.corpus.folder import disk_name
from mixsnr.corpus.manifests import MixtureRow, seconds
from mixsnr.detectors.classes import UNNAMED_SCORES
from mixsnr.errors import InputError, install_hint
from mixsnr.files.output import Checksums, OutputFolder, OutputKind, checksums
from mixsnr.files.tables import write_table
from mixsnr.labels.names import MACRO, file_name
from mixsnr.scoring.breakdowns import break_down, confusion
from mixsnr.scoring.counting import SceneSet
from mixsnr.scoring.detection_limits import DetectionLimits, detection_limits
from mixsnr.scoring.experiment import DetectorRun
from mixsnr.scoring.intervals import Totals, macro_average, mean_of
from mixsnr.scoring.pairing import Paired, Row, differences
from mixsnr.scoring.protocols import Setting
from mixsnr.scoring.results import ALL, is_score_table

_CLASS_COLUMN = {"false_alarms": "target", "errors": "target", "by_origin": ""}
"""The tables in which `label` is what was sounding, with their column for the class."""
_PSDS_SCENARIOS: dict[str, dict[str, float]] = {
    "psds1": {"dtc_threshold": 0.7, "gtc_threshold": 0.7},
    "psds2": {"dtc_threshold": 0.1, "gtc_threshold": 0.1, "cttc_threshold": 0.3, "alpha_ct": 0.5},
}
"""The two scenarios of DCASE Task 4. Both run up to 100 false alarms an hour."""


class RunTables:
    """The `rows` that one detector adds to each table, by the table's name in `Results`."""

    def __init__(self, run: DetectorRun) -> None:
        self._run, self._experiment = run, run.experiment
        self._classes = {target[0]: found for target, found in run.classes.items()}
        self._settings = settings = run.experiment.settings
        self._at = {setting: self._totals([setting]) for setting in settings}
        self._unpaired = dict(self._at)
        """The same, except that no interval is over backgrounds where none were added."""
        for setting in (own for own in settings if own.snr_db == math.inf):
            self._unpaired[setting] = self._totals([setting], run.experiment.clean_scenes)
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self._limits: dict[tuple[str, str], DetectionLimits] = {}
        """By condition and label."""
        self._over_snrs = {own: self._pool(own) for own in (*run.experiment.conditions, "")}
        """The totals of each condition, and under a blank those of all together."""
        self._add_main_tables()
        self._add("conditions", self._by_condition())
        self._add("by_background", self._by_background())
        for label, found in self._classes.items():
            for table, rows in break_down(found).items():
                self._add(table, rows, self._key(label, _CLASS_COLUMN.get(table, "label")))
        for setting in settings if run.experiment.options.per_class else ():
            by_label = {label: found.at[setting] for label, found in self._classes.items()}
            self._add("confusion", confusion(by_label), setting.columns())

    def _add(self, table: str, rows: Iterable[Row], keys: Row | None = None) -> None:
        """Add rows with the detector's name, and with the caveats that must stay beside them."""
        front = {"detector": self._run.model.name} | (keys or {})
        caveats = {
            "protocol": str(self._experiment.options.protocol),
            "leaky": int(bool(self._run.leak)),
            "builtin_sounds": int(self._experiment.corpus.description.builtin_sounds),
        }
        self.rows[table] += [front | row | caveats for row in rows]

    def _key(self, label: str, column: str = "label") -> Row:
        return {column: label} if column and self._experiment.options.per_class else {}

    def _totals(self, settings: list[Setting], scenes: SceneSet | None = None) -> dict[str, Totals]:
        """Return the totals of each class, and their macro average."""
        scenes = scenes or self._experiment.all_scenes
        totals = {label: found.totals(settings, scenes) for label, found in self._classes.items()}
        if self._experiment.options.per_class:
            totals[MACRO] = macro_average(list(totals.values()))
        return totals

    def _pool(self, condition: str) -> dict[str, Totals]:
        """Return the totals over a condition's SNRs, with the detection limits that those give."""
        settings = [own for own in self._settings if condition in ("", own.condition)]
        by_snr = defaultdict(list)
        for setting in settings:
            if setting.snr_db is not None and math.isfinite(setting.snr_db):
                by_snr[setting.snr_db].append(setting)

        def over(some: list[Setting]) -> dict[str, Totals]:
            return dict(self._at[some[0]]) if len(some) == 1 else self._totals(some)

        pooled, at = over(settings), {snr_db: over(some) for snr_db, some in by_snr.items()}
        for label, totals in pooled.items() if len(by_snr) > 1 else ():
            if math.isnan(totals.estimates["event_sen"].value):  # it has no events
                continue
            labels = [label] if label in self._classes else self._classes
            limits = detection_limits({snr: [own[n] for n in labels] for snr, own in at.items()})
            self._limits[condition, label] = limits
            self._add("detection_limits", [limits.row], self._key(label) | {"condition": condition})
            pooled[label] = totals.with_estimates({"snr50_db": limits.snr50})
        return pooled

    def _row_over_snrs(self, condition: str, label: str) -> Row:
        limits = self._limits.get((condition, label))
        return self._over_snrs[condition][label].row() | (limits.snr50_columns if limits else {})

    def _row(self, label: str, setting: Setting, totals: Totals) -> Row:
        found = self._classes.get(label)
        used = set()
        if found is not None and not self._run.counts_all_events(found.reference.target):
            used = set(found.at[setting].thresholds)
        threshold = {"threshold": used.pop() if len(used) == 1 else np.nan}
        return self._key(label) | setting.columns() | totals.row() | threshold

    def _add_main_tables(self) -> None:
        settings = self._settings
        psds = {setting: _psds(self._run, [setting]) for setting in settings}
        pooled_psds = _psds(self._run, settings) if len(settings) > 1 else psds[settings[0]]
        for label in self._over_snrs[""]:
            at = {setting: self._unpaired[setting][label] for setting in settings}
            rows = (self._row(label, own, at[own]) | psds[own].get(label, {}) for own in settings)
            self._add("table", rows)
            mean_mcc = mean_of([totals[label].estimates["mcc"] for totals in self._at.values()])
            row = self._row_over_snrs("", label) | mean_mcc.columns("mean_mcc")
            self._add("pooled", [row | pooled_psds.get(label, {})], self._key(label))

    def _by_condition(self) -> Iterator[Row]:
        """Yield each condition at each SNR and over all, with its differences from the first."""
        first: dict[Any, dict[str, Totals]] = {}
        for condition in self._experiment.conditions:
            settings = [setting for setting in self._settings if setting.condition == condition]
            by_snr: dict[Any, dict[str, Totals]] = {own.snr_db: self._at[own] for own in settings}
            by_snr[ALL] = self._over_snrs[condition]
            first = first or by_snr
            for snr_db, by_label in by_snr.items():
                for label, totals in by_label.items():
                    row = self._key(label) | {"condition": condition, "snr_db": snr_db}
                    if snr_db == ALL:
                        row |= self._row_over_snrs(condition, label)
                    else:
                        row |= self._unpaired[Setting(condition, snr_db)][label].row()
                    # A small challenge may have each condition at other SNRs.
                    if first.keys() == by_snr.keys() or (snr_db in first and snr_db != ALL):
                        row |= differences(totals.estimates, first[snr_db][label].estimates)
                    yield row

    def _by_background(self) -> Iterator[Row]:
        for background, scenes, setting in self._experiment.by_background():
            for label, totals in self._totals([setting], scenes).items():
                yield {"background": background} | self._row(label, setting, totals)

    def paired(self) -> Paired:
        """Return what it takes to compare this detector with another, now or in `compare`."""
        groups = [(setting.columns(), totals) for setting, totals in self._at.items()]
        groups.append(({"condition": "", "snr_db": ALL}, pooled := self._over_snrs[""]))
        rows = [(self._key(label) | keys, by[label]) for label in pooled for keys, by in groups]
        for condition in self._experiment.conditions:
            keys = {"condition": condition, "snr_db": ALL}
            rows += [(self._key(n) | keys, own) for n, own in self._over_snrs[condition].items()]
        classes = [list(found.at.values()) for found in self._classes.values()]
        is_right = [
            [np.packbits((d.detected == d.reference.targets) & d.reference.scored) for d in at]
            for at in classes
        ]
        scenes = self._experiment.all_scenes
        return Paired.of(
            [(keys, totals.estimates) for keys, totals in rows],
            detector=self._run.model.name,
            leaky=bool(self._run.leak),
            design=scenes.jackknife.sums(np.sqrt(1 + scenes.cells[:, None]))[:, 0],
            by_scene=np.array(
                [[own.counts_by_scene().to_numpy().T for own in at] for at in classes]
            ),
            right=np.array(is_right),
        )


# Frame scores as sed_scores_eval takes them, to save and for PSDS


def _score_tables(
    run: DetectorRun, settings: Sequence[Setting]
) -> Iterator[tuple[MixtureRow, np.ndarray]]:
    """Yield each mixture with a row for each frame: the onset, offset and each class's score."""
    timeline, grid, classes = run.experiment.timeline, run.experiment.timeline.grid, run.classes
    # The format has no infinities. Frames that no event covered get a score below all others.
    every = [own.scores for found in classes.values() for own in found.at.values()]
    lowest = min(scores.min(where=np.isfinite(scores), initial=1) for scores in every)
    highest = max(scores.max(where=np.isfinite(scores), initial=0) for scores in every)
    floor = 0.0 if lowest > 0 else lowest - 1
    for setting in settings:
        for scene, row in run.experiment.scenes_at[setting].items():
            frames = timeline.frames(scene)
            scores = np.column_stack(
                [found.at[setting].scores[frames] for found in classes.values()]
            )
            scores = np.nan_to_num(scores, neginf=floor, posinf=highest + 1)
            scores = scores if len(scores) else np.full((1, len(classes)), floor)
            # The rows must not overlap, so each frame has the time that is nearest its centre.
            edges_s = ((np.arange(len(scores) + 1) - 0.5) * grid.hop_s + grid.length_s / 2).round(6)
            edges_s[0], edges_s[-1] = 0, seconds(row.samples, grid.sample_rate)
            yield row, np.column_stack((edges_s[:-1], edges_s[1:], scores))


def write_scores(folder: Path, run: DetectorRun) -> None:
    """Replace this detector's scores of these mixtures, so that runs on other splits add up."""
    labels = [target[0] if len(target) == 1 else UNNAMED_SCORES for target in run.classes]

    def earlier(place: Path) -> Checksums:
        files = filter(Path.is_file, place.glob("*.tsv"))
        return checksums(place, (file.name for file in files if is_score_table(file)))

    # sed_scores_eval allows no other file among the scores, so they have no record.
    output = folder / disk_name(file_name(run.model.name))
    with OutputFolder(output, OutputKind(None, earlier), force=True).writing() as scratch:
        for row, table in _score_tables(run, run.experiment.settings):
            path = scratch / disk_name(f"{Path(row.path).stem}.tsv")
            write_table(path, ["onset", "offset", *labels], table.tolist(), delimiter="\t")


def import_psds() -> Any:
    """Return sed_scores_eval's PSDS. It can be installed and still fail to import."""
    try:
        with warnings.catch_warnings(action="ignore"):  # the packages that it imports are dated
            return import_module("sed_scores_eval.intersection_based").psds
    except ImportError as error:
        raise InputError(
            f"--psds needs sed_scores_eval, which cannot be imported ({error}). "
            f"{install_hint('psds')}"
        ) from None


def _psds(run: DetectorRun, settings: list[Setting]) -> dict[str, Row]:
    """Return both scenarios of DCASE Task 4 for each class that occurs, and over all as `macro`."""
    if not run.experiment.options.psds:
        return {}
    timeline, references = run.experiment.timeline, list(run.experiment.references.values())
    # The classes go by number, since a label could be "onset".
    present = {str(n): own for n, own in enumerate(references) if len(own.event_spans)}
    if not present:
        return {references[0].target[0]: dict.fromkeys(_PSDS_SCENARIOS, np.nan)}
    events: dict[str, list[tuple[float, float, str]]] = {scene: [] for scene in timeline.index}
    for number, reference in present.items():
        spans = merge_spans(reference.event_spans)
        for file, (onset, offset) in zip(timeline.file_of(spans), spans.tolist(), strict=True):
            start, rate = int(timeline.sample_starts[file]), timeline.sample_rate
            event = seconds(onset - start, rate), seconds(offset - start, rate), number
            events[timeline.scenes[file].name].append(event)
    scores, truth, durations_s = {}, {}, {}
    for row, table in _score_tables(run, settings):
        frame = pd.DataFrame(table, columns=["onset", "offset", *map(str, range(len(references)))])
        # sed_scores_eval 0.0.4 fails on pandas 3's read-only arrays, unless it has to convert them.
        scores[row.mixture] = frame[["onset", "offset", *present]].astype({min(present): object})
        truth[row.mixture], durations_s[row.mixture] = events[row.scene], table[-1, 1]
    figures: dict[str, Row] = defaultdict(dict)
    for name, criteria in _PSDS_SCENARIOS.items():
        if len(present) == 1:  # no other class can trigger it
            criteria = {key: criteria[key] for key in ("dtc_threshold", "gtc_threshold")}
        overall, by_class, *_ = import_psds()(
            scores, truth, durations_s, alpha_st=1.0, max_efpr=100.0, **criteria
        )
        figures[MACRO][name] = float(overall)
        for number, value in by_class.items():
            figures[present[number].target[0]][name] = float(value)
    return figures
