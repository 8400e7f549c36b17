"""Turn one detector's run into rows of the result tables."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.evaluation.corpus_view import Setting
from mixsnr.evaluation.counting.units import SceneSet
from mixsnr.evaluation.detector_run import DetectorRun
from mixsnr.evaluation.experiment import MACRO, Experiment
from mixsnr.evaluation.tables import breakdowns
from mixsnr.evaluation.tables.comparison import Compared, Scored, differences
from mixsnr.evaluation.tables.excerpts import error_excerpts, scene_excerpts
from mixsnr.evaluation.tables.grouping import Counts, Metrics, Row, macro_average
from mixsnr.evaluation.tables.score_tables import psds_by_label
from mixsnr.metrics.frame import half_sensitivity_snr_db
from mixsnr.metrics.intervals import mean_of
from mixsnr.metrics.roc import roc_points

POOLED = "all"


class Tabulator:
    """Classes go by their label here. Without `per_class` there is one, and it has no column."""

    def __init__(
        self, tables: dict[str, list[Row]], run: DetectorRun, experiment: Experiment
    ) -> None:
        self._tables, self._run, self._experiment = tables, run, experiment
        self._options, self._view = experiment.options, experiment.scored
        self._references = {t[0]: reference for t, reference in experiment.references.items()}
        self._predictions = {t[0]: found for t, found in run.predictions.items()}
        self._counts = {
            label: Counts(reference, self._predictions[label])
            for label, reference in self._references.items()
        }

    def add_all(self) -> Scored:
        settings, scenes = self._view.settings, self._experiment.all_scenes
        by_setting = {setting: self._metrics([setting], scenes) for setting in settings}
        pooled = self._metrics(settings, scenes)
        psds = {setting: self._psds([setting]) for setting in settings}
        pooled_psds = psds[settings[0]] if len(settings) == 1 else self._psds(settings)
        compared = []
        for label, overall in pooled.items():
            own, keys = {v: metrics[label] for v, metrics in by_setting.items()}, self._keys(label)
            for setting, metrics in own.items():
                row = self._row(metrics, label, setting) | psds[setting].get(label, {})
                self._add("table", [row], keys | setting.columns())
            row = overall.row() | _over_snrs(own) | pooled_psds.get(label, {})
            self._add("pooled", [row], keys)
            if label in self._counts:
                self._add_breakdowns(label)
            compared += self._compared(label, own, overall)
        self._add_conditions(by_setting)
        self._add_backgrounds()
        for setting in settings * self._options.per_class:
            found = {label: own[setting] for label, own in self._predictions.items()}
            self._add("confusion", breakdowns.confusion(self._references, found), setting.columns())
        return Scored(self._run.spec.name, bool(self._run.leak), compared)

    def _add(self, table: str, rows: Iterable[Any], keys: Row) -> None:
        caveats = {
            "protocol": str(self._options.protocol),
            "leaky": int(bool(self._run.leak)),
            "builtin_sounds": int(self._view.corpus.description.builtin_sounds),
        }
        self._tables[table] += [
            {"detector": self._run.spec.name, **keys, **r, **caveats} for r in rows
        ]

    def _keys(self, label: str, column: str = "label") -> Row:
        return {column: label} if self._options.per_class else {}

    def _metrics(self, settings: Sequence[Setting], scenes: SceneSet) -> dict[str, Metrics]:
        metrics = {
            label: counts.metrics(settings, scenes) for label, counts in self._counts.items()
        }
        if self._options.per_class:
            metrics[MACRO] = macro_average(list(metrics.values()))
        return metrics

    def _psds(self, settings: Sequence[Setting]) -> dict[str, dict[str, float]]:
        return psds_by_label(self._run, self._experiment, settings) if self._options.psds else {}

    def _row(self, metrics: Metrics, label: str, setting: Setting) -> Row:
        used = set(self._predictions[label][setting].thresholds if label in self._counts else ())
        return metrics.row() | {"threshold": used.pop() if len(used) == 1 else np.nan}

    def _compared(
        self, label: str, own: dict[Setting, Metrics], overall: Metrics
    ) -> list[Compared]:
        groups = [(setting.columns(), [setting], metrics) for setting, metrics in own.items()]
        groups.append(({"condition": "", "snr_db": POOLED}, list(own), overall))
        if label not in self._counts:
            return [Compared(self._keys(label) | keys, metrics) for keys, _, metrics in groups]
        reference, counts = self._references[label], self._counts[label]
        right = {
            setting: np.packbits((found.detected == reference.targets) & reference.scored)
            for setting, found in self._predictions[label].items()
        }
        return [
            Compared(
                self._keys(label) | keys, metrics, counts.by_scene(some), [right[v] for v in some]
            )
            for keys, some, metrics in groups
        ]

    def _add_breakdowns(self, label: str) -> None:
        reference, predictions, counts = (
            self._references[label],
            self._predictions[label],
            self._counts[label],
        )
        keys, scenes = self._keys(label), reference.timeline.scenes
        target = self._keys(label, "target")  # in these tables, `label` is what was sounding
        for setting, found in predictions.items():
            alarms = breakdowns.false_alarms_by_label(reference, found)
            self._add("false_alarms", alarms, target | setting.columns())
            names = {
                "mixture": [self._view.row(s, setting).mixture for s in scenes],
                "scene": scenes,
            }
            for table, columns in (
                ("roc", roc_points(counts.histograms(setting), counts.edges)),
                ("mixtures", names | counts.by_scene([setting])),
            ):
                self._add(table, pd.DataFrame(columns).to_dict("records"), keys | setting.columns())
        # The manifests hold each event's own SNR under the first condition.
        first = self._view.conditions[0]
        own = {
            setting: found for setting, found in predictions.items() if setting.condition == first
        }
        by_snr = breakdowns.sensitivity_by_event_snr(reference, own)
        self._add("event_snr", by_snr, keys | {"condition": first})
        if reference.counts_events:
            errors = list(breakdowns.worst_errors(self._view, reference, predictions))
            self._add("errors", errors, target)
            self._add("excerpts", scene_excerpts(self._experiment, predictions), keys)
            self._add("excerpts", error_excerpts(self._experiment, predictions, errors), keys)

    def _add_conditions(self, by_setting: dict[Setting, dict[str, Metrics]]) -> None:
        """Each condition at each SNR and over all, with its paired difference from the first."""
        first: dict[object, dict[str, Metrics]] = {}
        for condition in filter(None, self._view.conditions):
            settings = [setting for setting in by_setting if setting.condition == condition]
            groups: dict[object, dict[str, Metrics]] = {v.snr_db: by_setting[v] for v in settings}
            groups[POOLED] = self._metrics(settings, self._experiment.all_scenes)
            first = first or groups
            for snr_db, by_label in groups.items():
                for label, metrics in by_label.items():
                    keys = self._keys(label) | {"condition": condition, "snr_db": snr_db}
                    self._add(
                        "conditions",
                        [metrics.row() | differences(metrics, first[snr_db][label])],
                        keys,
                    )

    def _add_backgrounds(self) -> None:
        for background, scenes in self._experiment.backgrounds.items():
            for setting in self._view.settings:
                for label, metrics in self._metrics([setting], scenes).items():
                    keys = {"background": background} | self._keys(label) | setting.columns()
                    self._add("by_background", [self._row(metrics, label, setting)], keys)


def _over_snrs(by_setting: dict[Setting, Metrics]) -> Row:
    mean_mcc = mean_of([metrics.rates["mcc"] for metrics in by_setting.values()])
    sensitivities = pd.Series(
        [metrics.rates["sen"].value for metrics in by_setting.values()],
        [setting.columns()["snr_db"] for setting in by_setting],
    )
    by_snr = sensitivities.groupby(level=0).mean()  # every condition has the same target frames
    crossing_db = half_sensitivity_snr_db(by_snr.index.to_numpy(), by_snr.to_numpy())
    return mean_mcc.columns("mean_mcc") | {"sen50_snr_db": crossing_db}
