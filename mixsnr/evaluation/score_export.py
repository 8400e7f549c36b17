"""Save frame scores as sed_scores_eval reads them: a TSV file for each mixture."""

from pathlib import Path

import numpy as np

from mixsnr.corpus.manifests import seconds
from mixsnr.evaluation.material import Material
from mixsnr.evaluation.tally import Answers
from mixsnr.evaluation.truth import Truth
from mixsnr.labels.names import file_name
from mixsnr.labels.table import write_table


def write_all_scores(
    folder: Path, detector: str, answers: list[Answers], truth: Truth, material: Material
) -> None:
    """Rows tile the mixture: each frame stands for the time nearest its centre."""
    grid = truth.grid
    headers = ["onset", "offset", material.contents.description.target_class]
    folder = folder / file_name(detector)
    folder.mkdir(parents=True, exist_ok=True)
    # The format has no infinities. Frames that no event covered get a score below all others.
    finite = np.concatenate([answer.scores[np.isfinite(answer.scores)] for answer in answers])
    lowest, highest = finite.min(initial=1), finite.max(initial=0)
    floor = 0.0 if lowest > 0 else lowest - 1
    for level, answer in enumerate(answers):
        for index, scene in enumerate(truth.scenes):
            row = material.row(scene, level)
            scores = np.nan_to_num(
                answer.scores[truth.frames(index)], neginf=floor, posinf=highest + 1
            )
            scores = scores if len(scores) else np.array([floor])
            edges_s = np.round(
                (np.arange(len(scores) + 1) - 0.5) * grid.hop_s + grid.length_s / 2, 6
            )
            edges_s[0], edges_s[-1] = 0, seconds(row.samples, grid.sample_rate)
            rows = zip(edges_s[:-1].tolist(), edges_s[1:].tolist(), scores.tolist(), strict=True)
            write_table(folder / f"{Path(row.path).stem}.tsv", headers, rows, delimiter="\t")
