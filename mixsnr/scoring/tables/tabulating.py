"""Turn one detector's run into rows of the result tables."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.detectors.api import Candidates, agreement
from mixsnr.labels.api import MACRO
from mixsnr.scoring.api import ALL, DIFFERENCES, Paired, Row, differences, resamples
from mixsnr.scoring.corpus_view import Setting
from mixsnr.scoring.counting.units import SceneSet
from mixsnr.scoring.detector_run import DetectorRun
from mixsnr.scoring.experiment import Experiment
from mixsnr.scoring.intervals import Totals, macro_average, mean_of
from mixsnr.scoring.roc import roc_points
from mixsnr.scoring.tables import breakdowns
from mixsnr.scoring.tables.excerpts import error_excerpts, scene_excerpts
from mixsnr.scoring.tables.grouping import Counts
from mixsnr.scoring.tables.origins import OriginFrames
from mixsnr.scoring.tables.score_tables import psds_by_label
from mixsnr.scoring.thresholds import Sweep


class Tabulator:
    """Classes go by their label here. Without `per_class` there is one, and it has no column."""

    def __init__(
        self, tables: dict[str, list[Row]], run: DetectorRun, experiment: Experiment
    ) -> None:
        self._tables, self._run, self._experiment = tables, run, experiment
        self._options, self._view = experiment.options, experiment.scored
        self._references = {t[0]: reference for t, reference in experiment.references.items()}
        self._predictions = {t[0]: answers for t, answers in run.predictions.items()}
        self._counts = {
            label: Counts(reference, self._predictions[label])
            for label, reference in self._references.items()
        }

    def add_all(self) -> Paired:
        settings, scenes = self._experiment.settings, self._experiment.all_scenes
        by_setting = {setting: self._totals([setting], scenes) for setting in settings}
        pooled = by_setting[settings[0]] if len(settings) == 1 else self._totals(settings, scenes)
        psds = {setting: self._psds([setting]) for setting in settings}
        pooled_psds = psds[settings[0]] if len(settings) == 1 else self._psds(settings)
        compared: list[tuple[Row, Totals]] = []
        for label, overall in pooled.items():
            keys = self._keys(label)
            of_class = {setting: by_label[label] for setting, by_label in by_setting.items()}
            for setting, totals in of_class.items():
                row = self._row(totals, label, setting) | psds[setting].get(label, {})
                self._add("table", [row], keys | setting.columns())
            row = overall.row() | _over_snrs(of_class) | pooled_psds.get(label, {})
            self._add("pooled", [row], keys)
            if label in self._counts:
                self._add_breakdowns(label)
            compared += [(keys | setting.columns(), totals) for setting, totals in of_class.items()]
            compared.append((keys | {"condition": "", "snr_db": ALL}, overall))
        self._add_conditions(by_setting)
        self._add_backgrounds()
        if self._options.per_class:
            self._add_confusion()
        return self._paired(compared)

    def _add(self, table: str, rows: Iterable[Any], keys: Row) -> None:
        caveats = {
            "protocol": str(self._options.protocol),
            "leaky": int(bool(self._run.leak)),
            "builtin_sounds": int(self._view.corpus.description.builtin_sounds),
        }
        self._tables[table] += [
            {"detector": self._run.model.name, **keys, **r, **caveats} for r in rows
        ]

    def _keys(self, label: str, column: str = "label") -> Row:
        return {column: label} if self._options.per_class else {}

    def _totals(self, settings: Sequence[Setting], scenes: SceneSet) -> dict[str, Totals]:
        totals = {label: counts.totals(settings, scenes) for label, counts in self._counts.items()}
        if self._options.per_class:
            totals[MACRO] = macro_average(list(totals.values()))
        return totals

    def _psds(self, settings: Sequence[Setting]) -> dict[str, dict[str, float]]:
        return psds_by_label(self._run, self._experiment, settings) if self._options.psds else {}

    def _row(self, totals: Totals, label: str, setting: Setting) -> Row:
        used = set(self._predictions[label][setting].thresholds if label in self._counts else ())
        return totals.row() | {"threshold": used.pop() if len(used) == 1 else np.nan}

    def _paired(self, compared: list[tuple[Row, Totals]]) -> Paired:
        scenes, settings = self._experiment.all_scenes, self._experiment.settings
        by_scene, right = [], []
        for label, reference in self._references.items():
            by_scene.append([list(self._counts[label].by_scene([v]).values()) for v in settings])
            detected = np.array([self._predictions[label][v].detected for v in settings])
            scored = np.array([self._predictions[label][v].reference.scored for v in settings])
            right.append(np.packbits((detected == reference.targets) & scored, axis=1))
        return Paired(
            detector=self._run.model.name,
            leaky=bool(self._run.leak),
            rows=[keys for keys, _ in compared],
            figures=resamples([totals.estimates for _, totals in compared], DIFFERENCES),
            ends=scenes.resampling.ends,
            design=scenes.resampling.sums(np.sqrt(1 + scenes.cells[:, None]))[:, 0],
            by_scene=np.array(by_scene),
            right=np.array(right),
        )

    def _add_breakdowns(self, label: str) -> None:
        reference, predictions, counts = (
            self._references[label],
            self._predictions[label],
            self._counts[label],
        )
        keys, scenes = self._keys(label), reference.timeline.scenes
        target = self._keys(label, "target")  # in these tables, `label` is what was sounding
        origins = OriginFrames(reference)
        for setting, answers in predictions.items():
            # Among classes, each has the rows of its own events. The confusion table has the rest.
            by_origin = [row for row in origins.rows(answers) if not keys or row["label"] == label]
            self._add("by_origin", by_origin, setting.columns())
            alarms = breakdowns.false_alarms_by_label(answers)
            self._add("false_alarms", alarms, target | setting.columns())
            names = {
                "mixture": [self._view.row(s, setting).mixture for s in scenes],
                "scene": scenes,
            }
            curve = pd.DataFrame(roc_points(counts.histograms(setting), counts.edges))
            mixtures = pd.DataFrame(names | counts.by_scene([setting]))[answers.reference.in_scenes]
            for table, frame in (("roc", curve), ("mixtures", mixtures)):
                self._add(table, frame.to_dict("records"), keys | setting.columns())
        # The manifests hold each event's own SNR under the first condition.
        first = self._experiment.conditions[0]
        under_first = {s: answers for s, answers in predictions.items() if s.condition == first}
        by_snr = breakdowns.sensitivity_by_event_snr(under_first)
        self._add("event_snr", by_snr, keys | {"condition": first})
        if reference.counts_events:
            self._add_counting(label)
            errors = list(breakdowns.worst_errors(self._view, reference, predictions))
            self._add("errors", errors, target)
            self._add("excerpts", scene_excerpts(self._experiment, predictions), keys)
            self._add("excerpts", error_excerpts(self._experiment, predictions, errors), keys)

    def _add_counting(self, label: str) -> None:
        truth, predictions = self._references[label].events, self._predictions[label]
        keys, scenes = self._keys(label), self._experiment.timeline.scenes
        for setting, answers in predictions.items():
            columns = answers.reference.events.count_periods(answers.events(), self._options.period)
            of_rows = [self._view.row(scenes[file], setting) for file in columns.pop("file")]
            names = {"mixture": [r.mixture for r in of_rows], "scene": [r.scene for r in of_rows]}
            rows = pd.DataFrame(names | columns).to_dict("records")
            agrees = agreement(columns["true_events"], columns["detected_events"])
            self._add("counts", rows, keys | setting.columns())
            self._add("agreement", [agrees._asdict()], keys | setting.columns())
        candidates = [answers.candidates() for answers in predictions.values()]
        if not self._experiment.has_all_mixtures:  # each scene is then at one setting
            candidates = [Candidates.joined(candidates)]
        sweep = Sweep(truth, candidates)
        used = [threshold for answers in predictions.values() for threshold in answers.thresholds]
        self._add("operating_points", sweep.curve(used if len(set(used)) == 1 else []), keys)

    def _add_conditions(self, by_setting: dict[Setting, dict[str, Totals]]) -> None:
        """Each condition at each SNR and over all, with its paired difference from the first."""
        first: dict[object, dict[str, Totals]] = {}
        for condition in filter(None, self._experiment.conditions):
            settings = [setting for setting in by_setting if setting.condition == condition]
            groups: dict[object, dict[str, Totals]] = {v.snr_db: by_setting[v] for v in settings}
            groups[ALL] = self._totals(settings, self._experiment.all_scenes)
            first = first or groups
            for snr_db, by_label in groups.items():
                for label, totals in by_label.items():
                    keys = self._keys(label) | {"condition": condition, "snr_db": snr_db}
                    row = totals.row()
                    if snr_db in first:  # a small challenge may lack it
                        row |= differences(totals.estimates, first[snr_db][label].estimates)
                    self._add("conditions", [row], keys)

    def _add_confusion(self) -> None:
        for setting in self._experiment.settings:
            answers = {
                label: by_setting[setting] for label, by_setting in self._predictions.items()
            }
            rows = breakdowns.confusion(answers)
            self._add("confusion", rows, setting.columns())

    def _add_backgrounds(self) -> None:
        for background, scenes in self._experiment.backgrounds.items():
            for setting, in_scenes in self._experiment.scenes_at.items():
                if not in_scenes[list(scenes.scenes)].any():
                    continue
                for label, totals in self._totals([setting], scenes).items():
                    keys = {"background": background} | self._keys(label) | setting.columns()
                    self._add("by_background", [self._row(totals, label, setting)], keys)


def _over_snrs(by_setting: dict[Setting, Totals]) -> Row:
    mean_mcc = mean_of([totals.estimates["mcc"] for totals in by_setting.values()])
    sensitivities = pd.Series(
        [totals.estimates["sen"].value for totals in by_setting.values()],
        [setting.columns()["snr_db"] for setting in by_setting],
    )
    by_snr = sensitivities.groupby(level=0).mean()  # every condition has the same target frames
    crossing_db = half_sensitivity_snr_db(by_snr.index.to_numpy(), by_snr.to_numpy())
    return mean_mcc.columns("mean_mcc") | {"sen50_snr_db": crossing_db}


def half_sensitivity_snr_db(snrs_db: Any, sensitivities: Any) -> float:
    """Where SEN last rises through 50%, by linear interpolation; NaN if it never does."""
    points = sorted(zip(np.ravel(snrs_db), np.ravel(sensitivities), strict=True))
    finite = [(snr_db, sen) for snr_db, sen in points if np.isfinite(snr_db)]
    for (low_db, low), (high_db, high) in reversed(list(pairwise(finite))):
        if low < 0.5 <= high:
            return float(low_db + (0.5 - low) / (high - low) * (high_db - low_db))
    return np.nan
