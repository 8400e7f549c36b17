"""Thousands of short scenes: what more cores gain, beside other mixers and the bare disk."""

import json
import os
import re
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from measuring import HERE, MIXSNR, Bench, Cost, median, run

CORES = os.cpu_count()
PEER_SCENES = {"scaper": 100, "lhotse": 400}
"""They would take minutes, so their times are scaled up from this many scenes."""


def _recipe(bench: Bench, name: str, count: int | None = None) -> Path:
    """One of the recipes, over the job's clips."""
    text = (HERE / "recipes" / f"{name}.toml").read_text(encoding="utf-8")
    for kind, source in bench.job["sources"].items():
        text = text.replace(f'"../../data/audio/{kind}.csv"', json.dumps(source))
    if count is not None:
        text = re.sub(r"count = \d+", f"count = {count}", text)
    (bench.scratch / f"{name}.toml").write_text(text, encoding="utf-8")
    return bench.scratch / f"{name}.toml"


def _on_one_core_and_all(bench: Bench, what: str, command) -> Cost:
    runs = [(command("--jobs", 1), command()) for _ in range(min(bench.repeats, 3))]
    one, every = (median(list(costs)) for costs in zip(*runs, strict=True))
    print(
        f"{what}: --jobs 1 {one.seconds:.1f} s ({one.cpu_seconds:.1f} CPU); default "
        f"{every.seconds:.1f} s ({every.cpu_seconds:.1f} CPU); x{one.seconds / every.seconds:.2f}",
        flush=True,
    )
    return every


def gain_of_the_cores(bench: Bench) -> None:
    corpus = bench.scratch / "out"
    for name in ("speed-varied", "speed-short"):
        recipe = _recipe(bench, name)
        ours = _on_one_core_and_all(bench, f"build {name}", lambda *o, r=recipe: bench.build(r, *o))
        sizes = [path.stat().st_size for path in corpus.rglob("*.*")]
        if name == "speed-short":
            for words in (["eval", corpus, "-d", "energy"], ["verify", corpus]):
                _on_one_core_and_all(bench, words[0], lambda *o, w=words: run(*MIXSNR, *w, *o))
            write_s = sorted(_write_s(bench, sizes) for _ in range(3))[1]
            print(f"  only writing its files: {write_s:.1f} s; x{ours.seconds / write_s:.1f}")
        for peer in PEER_SCENES if name == "speed-short" else ["scaper"]:
            if python := bench.peer(peer):
                _race(bench, peer, python, tomllib.loads(recipe.read_text("utf-8")), ours)


def _write_s(bench: Bench, sizes: list[int]) -> float:
    data, folder = memoryview(os.urandom(max(sizes))), bench.fresh()
    folder.mkdir()
    started = time.perf_counter()
    for number, size in enumerate(sizes):
        (folder / str(number)).write_bytes(data[:size])
    return time.perf_counter() - started


def _race(bench: Bench, peer: str, python: str, recipe: dict, ours: Cost) -> None:
    """A peer's start-up is measured on no scenes, and is not scaled up with the rest."""
    scenes = recipe["scenes"][0]
    job = bench.job | {
        "duration_s": scenes["duration_s"],
        "sample_rate": recipe["sample_rate"],
        "snrs_db": recipe["snr_db"],
        "pitch_semitones": recipe["events"].get("pitch_semitones"),
        "stretch": recipe["events"].get("stretch"),
        "reverb": 0.5 if "conditions" in recipe else None,
    }

    def cost(count: int, processes: int) -> tuple[float, float]:
        path, output = bench.scratch / "peer.json", bench.fresh()
        path.write_text(json.dumps(job | {"scenes": count // processes}), encoding="utf-8")

        def part(number: int) -> Cost:
            (output / str(number)).mkdir(parents=True)
            return run(python, HERE / f"contenders/with_{peer}.py", path, output / str(number))

        with ThreadPoolExecutor(processes) as pool:
            parts = list(pool.map(part, range(processes)))
        if len(list(output.rglob("*.wav"))) != count // processes * processes:
            sys.exit(f"{peer} did not write every mixture")
        return max(own.seconds for own in parts), sum(own.cpu_seconds for own in parts)

    cost(0, 1)  # warms the system's file cache
    for processes in (1, CORES):
        count = max(PEER_SCENES[peer] // processes, 1) * processes
        seconds, cpu_s = (
            start + (some - start) * scenes["count"] / count
            for start, some in zip(cost(0, processes), cost(count, processes), strict=True)
        )
        print(
            f"  {peer} in {processes}: {seconds:.0f} s ({cpu_s:.0f} CPU), scaled from {count} "
            f"scenes; x{seconds / ours.seconds:.1f} (x{cpu_s / ours.cpu_seconds:.1f} CPU)",
            flush=True,
        )


def memory_of_the_workers(bench: Bench) -> None:
    """The proportional set size counts a page that processes share only once. It needs Linux."""
    recipe = _recipe(bench, "speed-short")
    for jobs in (1, 2, 8, 32):
        command = [*MIXSNR, "build", recipe, "-o", bench.fresh(), "--jobs", str(jobs)]
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, stdout=quiet, stderr=quiet) as build:
            peak_kb = 0
            while build.poll() is None:
                with suppress(OSError, IndexError):
                    children = Path(f"/proc/{build.pid}/task/{build.pid}/children").read_text(
                        "ascii"
                    )
                    peak_kb = max(peak_kb, sum(map(_pss_kb, [build.pid, *children.split()])))
                time.sleep(0.2)
        print(f"--jobs {jobs}: {peak_kb / 1000:.0f} MB in all processes", flush=True)


def _pss_kb(pid: object) -> int:
    return int(Path(f"/proc/{pid}/smaps_rollup").read_text("ascii").split("Pss:")[1].split()[0])
