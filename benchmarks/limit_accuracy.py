"""How well the detection limit recovers that of simulated detectors.

    python benchmarks/limit_accuracy.py [--runs N]

Each run draws new scenes, backgrounds and speakers. A detector finds an event when the SNR exceeds
a level that depends on the background, the speaker and the event. It also fires at random. The
true limit is the quantile of that level over the whole population, whatever is fired at random.
"""

import argparse
import math
import warnings
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mixsnr
from mixsnr.audio.frames import FrameGrid
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.folder import Description
from mixsnr.corpus.manifests import BackgroundRow, EventRow, MixtureRow, SourceRow, to_tables
from mixsnr.detectors.decisions import Decision, Prediction
from mixsnr.files.markup import markdown_table
from mixsnr.options import EvalOptions
from mixsnr.scoring.detection_limits import DetectionLimits, detection_limits
from mixsnr.scoring.experiment import Experiment
from mixsnr.scoring.protocols import Part

RATE = 1000
GRID = FrameGrid(RATE, 0.5, 0.5)
"""Frames play no part, so they are few."""
SCENES, EVENTS, SPEAKERS = 18, 12, 30


class Design(NamedTuple):
    backgrounds: int = 9
    gap_s: tuple[float, float] = (2, 6)
    step_db: int = 3
    random_per_hour: float = 300
    random_s: float = 0.2
    """The length of each detection that is made at random."""
    ceiling: float = 1
    variation: float = 1
    """It scales how much the level differs among backgrounds, speakers and events."""
    triggers: bool = False


DESIGNS = {
    "9 backgrounds": Design(),
    "3 backgrounds": Design(backgrounds=3),
    "3,000 random detections an hour": Design(random_per_hour=3000),
    "events 0.25 to 1 s apart": Design(gap_s=(0.25, 1)),
    "a fifth of the events is never found": Design(ceiling=0.8),
    "SNRs 6 dB apart": Design(step_db=6),
    "a curve that is nearly a step": Design(variation=0.1),
    "triggers after the event": Design(triggers=True),
}
RANDOM = [
    Design(gap_s=gap_s, random_per_hour=per_hour, random_s=length_s, ceiling=0)
    for gap_s in ((2, 6), (0.25, 1))
    for per_hour, length_s in ((3000, 0.05), (8000, 0.1), (15000, 0.05), (1500, 1.5))
]


def draw_corpus(design: Design, rng: np.random.Generator) -> tuple[Corpus, np.ndarray]:
    """Return a corpus without audio, and the speaker of each event of each scene."""
    made, sources = defaultdict(list), {}
    speakers = rng.integers(SPEAKERS, size=(SCENES, EVENTS))
    for index in range(SCENES):
        scene, background = f"s{index}", f"background{index % design.backgrounds}"
        lengths_s = rng.uniform(*design.gap_s, EVENTS + 1), rng.uniform(0.2, 0.6, EVENTS + 1)
        edges = (RATE * np.column_stack(lengths_s).cumsum()).astype(int).tolist()
        for snr_db in range(-9, 16, design.step_db):
            name = f"{scene}at{snr_db}"
            row = MixtureRow(name, scene, "test", snr_db, 1, 1, 0, edges[-2], "", "")
            made["mixtures"].append(row)
        made["backgrounds"].append(BackgroundRow(scene, *[background] * 3, 0, 0, None, None))
        sources[background] = "background"
        for place, speaker in enumerate(speakers[index]):
            name, span = f"speaker{speaker}", edges[2 * place : 2 * place + 2]
            row = EventRow(scene, place, "call", *span, 0, 0, name, name, 0, 0, math.nan)
            made["events"].append(row)
            sources[name] = "event"
    for name, kind in sources.items():
        made["sources"].append(
            SourceRow(name, "", "", name, "test", name, "", "", kind, None, None)
        )
    about = Description(GRID, ("call",), {"scenes": [{"name": "s"}]})
    return Corpus(Path("simulated"), about, to_tables(**made)), speakers


def draw_levels_db(
    design: Design, backgrounds: np.ndarray, speakers: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the SNR that each event needs, round 0 dB. The hardest events need a higher one."""
    levels_db = 1.5 * rng.normal(size=backgrounds.max() + 1)[backgrounds]
    levels_db = levels_db + 1.5 * rng.normal(size=speakers.max() + 1)[speakers]
    levels_db = design.variation * (levels_db + 2.5 * rng.normal(size=speakers.shape))
    return np.where(rng.random(speakers.shape) < design.ceiling, levels_db, np.inf)


def limits_of(
    experiment: Experiment, design: Design, levels_db: np.ndarray, rng: np.random.Generator
) -> DetectionLimits:
    """Run a detector whose events need these levels, and estimate its limits."""
    found = experiment.empty_detections(("call",))
    for setting, detections in found.at.items():
        fold = {}
        for scene, needed_db in zip(experiment.timeline.scenes, levels_db, strict=True):
            spans = np.array([(event.onset_sample, event.offset_sample) for event in scene.events])
            spans = spans[needed_db < setting.snr_db]
            if design.triggers:
                spans = spans[:, 1:] + rng.integers(400, size=(len(spans), 1)) + [0, 1]
            count = rng.poisson(design.random_per_hour * scene.samples / RATE / 3600)
            length = round(design.random_s * RATE)
            onsets = rng.integers(-length + 1, scene.samples, size=(count, 1))
            spans = np.vstack([spans, onsets + np.array([0, length])]).clip(0, scene.samples)
            frames = np.zeros(GRID.count(scene.samples))
            fold[Part(scene.name)] = Prediction(frames, spans, np.ones(len(spans)), True)
        detections.add(fold, Decision(), where="simulated")
    scenes = experiment.all_scenes
    return detection_limits({at.snr_db: [found.totals([at], scenes)] for at in found.at})


def one_run(
    design: Design, middles_db: np.ndarray, rng: np.random.Generator
) -> list[DetectionLimits]:
    """Score a detector for each of these middles. They agree in part on what is hard."""
    corpus, speakers = draw_corpus(design, rng)
    experiment = Experiment(corpus, None, EvalOptions(tolerance=0.5 * design.triggers))
    backgrounds = np.arange(SCENES)[:, None] % design.backgrounds
    common_db = draw_levels_db(design._replace(ceiling=1), backgrounds, speakers, rng)
    levels_db = (
        middle_db + 0.8 * common_db + 0.6 * draw_levels_db(design, backgrounds, speakers, rng)
        for middle_db in middles_db
    )
    return [limits_of(experiment, design, own, rng) for own in levels_db]


def accuracy(design: Design, runs: int) -> list[str]:
    """Return a row of the table. A limit that is missing counts as an interval that failed."""
    rng, everyone = np.random.default_rng(0), np.arange(1_000_000)
    half_db = np.quantile(draw_levels_db(design, everyone, everyone, rng), 0.5, method="lower")
    errors_db, held, held_difference = [], [], []
    for _ in range(runs):
        middles_db = rng.uniform(-1.5, 4.5, 2)
        a, b = (own.snr50 for own in one_run(design, middles_db, rng))
        value, low, high = a.columns("x").values()
        errors_db.append(value - (true_db := middles_db[0] + half_db))
        held.append(low <= true_db <= high)
        _, low, high = (a - b).columns("x").values()
        held_difference.append(low <= middles_db[0] - middles_db[1] <= high)
    return [
        f"{np.nanmean(errors_db):+.2f}",
        f"{np.nanmean(np.abs(errors_db)):.2f}",
        *(f"{100 * np.mean(own):.0f}" for own in (held, held_difference)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="How well the detection limit is recovered.")
    parser.add_argument("--runs", type=int, default=200, help="for each design")
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore", mixsnr.MixsnrWarning)
    headings = [
        "design",
        "mean error, dB",
        "mean absolute error, dB",
        "held, %",
        "difference held, %",
    ]
    print(markdown_table(headings, [[n, *accuracy(own, runs)] for n, own in DESIGNS.items()]))
    rng = np.random.default_rng(0)
    rows = [one_run(own, np.zeros(1), rng)[0].row for own in RANDOM for _ in range(runs // 4)]
    given = sum(row["snr50_db_side"] in ("", "below") for row in rows)
    print(f"\nOf {len(rows)} detectors that fire at random, {given} got a limit or beat every SNR.")


if __name__ == "__main__":
    main()
