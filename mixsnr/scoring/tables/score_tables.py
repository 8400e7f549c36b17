"""Frame scores as sed_scores_eval takes them: to save, and to work out PSDS."""

from collections.abc import Iterator, Sequence
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from mixsnr.audio.api import merge_spans
from mixsnr.corpus.api import MixtureRow, disk_name, seconds
from mixsnr.detectors.api import UNNAMED_SCORES
from mixsnr.files.api import Checksums, OutputFolder, OutputKind, checksums, write_table
from mixsnr.labels.api import MACRO, file_name
from mixsnr.scoring.api import is_score_table
from mixsnr.scoring.corpus_view import Setting
from mixsnr.scoring.detector_run import DetectorRun
from mixsnr.scoring.experiment import Experiment
from mixsnr.scoring.psds import psds


def _score_tables(
    run: DetectorRun, experiment: Experiment, settings: Sequence[Setting]
) -> Iterator[tuple[MixtureRow, np.ndarray]]:
    """Rows of onset, offset and each class's score. Each frame has the time nearest its centre."""
    timeline, grid = experiment.timeline, experiment.timeline.grid
    # The format has no infinities. Frames that no event covered get a score below all others.
    every = [found.scores for own in run.predictions.values() for found in own.values()]
    lowest = min(scores.min(where=np.isfinite(scores), initial=1) for scores in every)
    highest = max(scores.max(where=np.isfinite(scores), initial=0) for scores in every)
    floor = 0.0 if lowest > 0 else lowest - 1
    for setting in settings:
        for scene in compress(timeline.scenes, experiment.scenes_at[setting]):
            row, frames = experiment.scored.row(scene, setting), timeline.frames(scene)
            scores = np.column_stack(
                [own[setting].scores[frames] for own in run.predictions.values()]
            )
            scores = np.nan_to_num(scores, neginf=floor, posinf=highest + 1)
            scores = scores if len(scores) else np.full((1, scores.shape[1]), floor)
            edges_s = np.round(
                (np.arange(len(scores) + 1) - 0.5) * grid.hop_s + grid.length_s / 2, 6
            )
            edges_s[0], edges_s[-1] = 0, seconds(row.samples, grid.sample_rate)
            yield row, np.column_stack((edges_s[:-1], edges_s[1:], scores))


def write_scores(folder: Path, run: DetectorRun, experiment: Experiment) -> None:
    """Replace this detector's scores of these mixtures, so that runs on other splits add up."""
    headers = [
        "onset",
        "offset",
        *(t[0] if len(t) == 1 else UNNAMED_SCORES for t in run.predictions),
    ]

    def earlier(place: Path) -> Checksums:
        files = filter(Path.is_file, place.glob("*.tsv"))
        return checksums(place, (file.name for file in files if is_score_table(file)))

    # sed_scores_eval allows no other file among the scores, so they have no record.
    output = folder / disk_name(file_name(run.model.name))
    with OutputFolder(output, OutputKind(None, earlier), force=True).writing() as scratch:
        for row, table in _score_tables(run, experiment, experiment.settings):
            path = scratch / disk_name(f"{Path(row.path).stem}.tsv")
            write_table(path, headers, table.tolist(), delimiter="\t")


def psds_by_label(
    run: DetectorRun, experiment: Experiment, settings: Sequence[Setting]
) -> dict[str, dict[str, float]]:
    """For each class that occurs, and over them all as `macro`. Events are as they are exported."""
    timeline, rate = experiment.timeline, experiment.timeline.grid.sample_rate
    references = list(experiment.references.items())
    present = [index for index, (_, own) in enumerate(references) if len(own.event_spans)]
    if not present:
        return {references[0][0][0]: {"psds1": np.nan, "psds2": np.nan}}
    events: dict[str, list[tuple[float, float, str]]] = {scene: [] for scene in timeline.scenes}
    for index in present:
        spans = merge_spans(references[index][1].event_spans)
        for span, scene in zip(spans, timeline.file_of(spans), strict=True):
            onset, offset = (span - timeline.sample_starts[scene]).tolist()
            events[timeline.scenes[scene]].append(
                (seconds(onset, rate), seconds(offset, rate), str(index))
            )
    scores, truth, durations_s = {}, {}, {}
    columns, headers = (
        [0, 1, *(2 + index for index in present)],
        ["onset", "offset", *map(str, present)],
    )
    for row, table in _score_tables(run, experiment, settings):
        scores[row.mixture] = pd.DataFrame(table[:, columns], columns=headers)
        truth[row.mixture], durations_s[row.mixture] = events[row.scene], seconds(row.samples, rate)
    overall, by_class = psds(scores, truth, durations_s)
    return {MACRO: overall} | {references[int(i)][0][0]: own for i, own in by_class.items()}
