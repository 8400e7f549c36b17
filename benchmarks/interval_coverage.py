"""How often the 95% intervals hold the true value.

    python benchmarks/interval_coverage.py [--runs N] [--recipe RECIPE]

Each run of a design draws new backgrounds, speakers and scenes from one population, and two
simulated detectors whose errors depend on them. The true value is that of all the runs' frames
together. With --recipe, two untrained detectors are also scored on real audio over 20 seeds.
"""

import argparse
import math
import tomllib
import warnings
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

import mixsnr
from mixsnr.audio.frames import FrameGrid
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.folder import Description
from mixsnr.corpus.manifests import BackgroundRow, EventRow, MixtureRow, SourceRow, to_tables
from mixsnr.detectors.decisions import Decision, Prediction
from mixsnr.files.markup import markdown_table
from mixsnr.metrics import FRAME_COUNTS, compute
from mixsnr.options import EvalOptions
from mixsnr.scoring.experiment import Experiment
from mixsnr.scoring.protocols import Part

GRID = FrameGrid(1000, 0.1, 0.1)
EVENTS, FRAMES_PER_EVENT, FRAMES_PER_GAP = 20, 4, 6
RATES = ("sen", "spe", "mcc")


class Design(NamedTuple):
    scenes: int
    shared: int
    """Backgrounds or, for recordings, patients."""
    layers: int = 1
    speakers: int = 1000
    imported: bool = False
    uneven: bool = False
    conditions: tuple[str, ...] = ("",)
    """Named conditions set the backgrounds, each in an order of its own. The first is scored."""


DESIGNS = {
    "3 backgrounds": Design(30, 3),
    "9 backgrounds": Design(36, 9),
    "30 backgrounds": Design(30, 30),
    "6 backgrounds, two in each scene": Design(30, 6, layers=2),
    "30 backgrounds, 5 speakers": Design(30, 30, speakers=5),
    "9 backgrounds, 20 speakers": Design(36, 9, speakers=20),
    "6 backgrounds for each of three conditions": Design(30, 6, conditions=("a", "b", "c")),
    "3 patients, 12 recordings each": Design(36, 3, imported=True),
    "12 patients, uneven numbers of recordings": Design(48, 12, imported=True, uneven=True),
}


def draw_corpus(design: Design, rng: np.random.Generator) -> tuple[Corpus, list, list]:
    """The corpus without audio, and each scene's backgrounds and its events' speakers."""
    made, backgrounds, speakers = defaultdict(list), [], []
    step = 100 * (FRAMES_PER_EVENT + FRAMES_PER_GAP)
    shares = rng.dirichlet(np.ones(design.shared))
    sources = {}
    for index in range(design.scenes):
        scene, first = f"s{index}", index % design.shared
        if design.uneven and index >= design.shared:
            first = rng.choice(design.shared, p=shares)
        others = rng.permutation(np.delete(np.arange(design.shared), first))
        backgrounds.append([first, *others[: design.layers - 1]])
        speakers.append(rng.integers(design.speakers, size=EVENTS))
        if design.imported:
            speakers[-1][:] = first
            sources[scene] = f"patient{first}", "recording"
        for condition in design.conditions:
            mixture = MixtureRow(
                scene + condition, scene, "test", 0, 1, 1, 0, EVENTS * step, "", ""
            )
            made["mixtures"].append(mixture._replace(condition=condition))
            is_scored = condition == design.conditions[0]
            layers = backgrounds[-1] if is_scored else [rng.integers(design.shared)]
            for layer in [] if design.imported else layers:
                name = f"background{layer}{condition}"
                row = BackgroundRow(scene, name, name, name, 0, 0, None, None, condition=condition)
                made["backgrounds"].append(row)
                sources[name] = name, "background"
        for place, speaker in enumerate(speakers[-1]):
            name, label = (
                scene if design.imported else f"speaker{speaker}",
                ("cough", "speech")[place % 2],
            )
            span = place * step, place * step + 100 * FRAMES_PER_EVENT
            made["events"].append(
                EventRow(scene, place, label, *span, 0, 0, name, name, 0, 0, math.nan)
            )
            sources.setdefault(name, (name, "event"))
    for name, (group, kind) in sources.items():
        made["sources"].append(
            SourceRow(name, "", "", group, "test", name, "", "", kind, None, None)
        )
    conditions = {name: {"background": name} for name in design.conditions if name}
    recipe = {"scenes": [{"name": "s"}], "conditions": conditions}
    about = Description(GRID, ("cough",), None if design.imported else recipe)
    return Corpus(Path("simulated"), about, to_tables(**made)), backgrounds, speakers


def draw_detections(
    design: Design, backgrounds: list, speakers: list, rng: np.random.Generator
) -> np.ndarray:
    """(detector, scene, frame). Effects are on the log-odds, and partly common to the detectors."""

    def effects(*shape: int) -> np.ndarray:
        return 0.8 * rng.normal(size=shape) + 0.6 * rng.normal(size=(2, *shape))

    masking, clutter = (
        effects(design.shared)[:, backgrounds].sum(axis=2, keepdims=True) / math.sqrt(design.layers)
        for _ in range(2)
    )
    voices = 0.8 * effects(design.speakers)[:, speakers] + effects(design.scenes, EVENTS)
    is_cough = np.arange(EVENTS) % 2 == 0
    skill = np.array([1.2, 0.6])[:, None, None]
    in_events = voices + np.where(is_cough, skill + 0.6 * masking, -1.5 + 0.4 * clutter)
    in_gaps = -2.5 + 0.8 * clutter + 0.4 * effects(design.scenes, 1) + np.zeros(EVENTS)
    odds = np.repeat(
        np.stack((in_events, in_gaps), axis=3), [FRAMES_PER_EVENT, FRAMES_PER_GAP], axis=3
    )
    return (rng.random(odds.shape) < expit(odds)).reshape(2, design.scenes, -1)


def one_run(design: Design, rng: np.random.Generator) -> tuple[list, list]:
    """Each detector's counts, and the intervals of the rates and of their differences."""
    corpus, backgrounds, speakers = draw_corpus(design, rng)
    experiment = Experiment(corpus, None, EvalOptions())
    totals = []
    for detected in draw_detections(design, backgrounds, speakers, rng):
        found = experiment.empty_detections(("cough",))
        each = zip(experiment.timeline.index, detected, strict=True)
        fold = {Part(scene): Prediction(frames.astype(float)) for scene, frames in each}
        found.at[experiment.settings[0]].add(fold, Decision(), where="simulated")
        totals.append(found.totals(experiment.settings[:1], experiment.all_scenes))
    a, b = (own.estimates for own in totals)
    estimates = [a[name] for name in RATES] + [a[name] - b[name] for name in RATES]
    intervals = [list(estimate.columns("x").values()) for estimate in estimates]
    return [[own.counts[name] for name in FRAME_COUNTS] for own in totals], intervals


def cells(intervals: np.ndarray, truth: np.ndarray) -> list[str]:
    """`intervals` has the shape (runs, figures, value or low or high)."""
    held = ((intervals[..., 1] <= truth) & (truth <= intervals[..., 2])).mean(axis=0)
    mcc = intervals[:, 2]
    width = np.median(mcc[:, 2] - mcc[:, 1]) / (2 * 1.96 * mcc[:, 0].std())
    return [*(f"{100 * share:.0f}" for share in held), f"{width:.1f}"]


def simulated(design: Design, runs: int) -> list[str]:
    rng = np.random.default_rng(0)
    counts, intervals = zip(*(one_run(design, rng) for _ in range(runs)), strict=True)
    rates = compute(dict(zip(FRAME_COUNTS, np.sum(counts, axis=0).T, strict=True)))
    truth = np.array([rates[n][0] for n in RATES] + [rates[n][0] - rates[n][1] for n in RATES])
    return cells(np.array(intervals), truth)


def above_the_mean(audio: np.ndarray, sample_rate: int) -> mixsnr.Scores:
    hop = sample_rate // 40
    level = np.diff(audio[: len(audio) // hop * hop].reshape(-1, hop)).std(axis=1)
    return mixsnr.Scores(level > level.mean(), hop_s=hop / sample_rate)


def on_real_audio(path: Path) -> list[str]:
    """30 test scenes at 0 dB. The true value is the mean over the seeds."""
    recipe = tomllib.loads(path.read_text(encoding="utf-8")) | {"snr_db": [0]}
    for kind in ("events", "backgrounds"):
        recipe[kind]["source"] = str(path.parent / recipe[kind]["source"])
    recipe["scenes"][0] |= {"count": 100, "duration_s": 20}
    results = mixsnr.evaluate(recipe, ["energy", above_the_mean], seeds=range(1, 21))
    own = results.table.query("detector == 'energy'")
    paired = results.comparison.query("snr_db == 0")
    figures = [(own, name) for name in RATES] + [(paired, f"{name}_diff") for name in RATES]
    intervals = np.stack([t[[n, f"{n}_low", f"{n}_high"]] for t, n in figures], axis=1)
    return cells(intervals, intervals[..., 0].mean(axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description="How often the 95% intervals hold the true value.")
    parser.add_argument("--runs", type=int, default=400, help="for each simulated design")
    parser.add_argument("--recipe", type=Path, help="a recipe over real clips, with a test split")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mixsnr.MixsnrWarning)
    table = [
        [name, *simulated(own, arguments.runs)] for name, own in DESIGNS.items() if arguments.runs
    ]
    if arguments.recipe:
        table.append(["real audio, 20 seeds", *on_real_audio(arguments.recipe)])
    names = [name.upper() for name in RATES]
    print(
        markdown_table(
            ["design", *names, *(f"{name} difference" for name in names), "width"], table
        )
    )
    print("\nThe figures are the percent of runs in which the interval held the true value.")
    print("Width: the MCC interval's median, over that of one that knew the true spread.")


if __name__ == "__main__":
    main()
