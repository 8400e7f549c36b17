"""Measure mixsnr's speed and memory, as ratios within one run. Run it on an idle machine.

    python benchmarks/run.py [SECTION]... [--recipe FILE] [--peer NAME=PYTHON]...

Sections: build, short, workers, changes, stream, stream-memory, day, day-room, night,
scenes, catalogue, hour, cores, command and features; by default, all.
`day` needs 8 GB of disk. docs/reference/speed.md has the current figures.
"""

import argparse
import compileall
import importlib.util
import os
import platform
import tempfile
from pathlib import Path

import augmenting
import building
import scaling
import scoring
import short_scenes
from measuring import Bench

SECTIONS = {
    "build": building.race,
    "short": short_scenes.gain_of_the_cores,
    "workers": short_scenes.memory_of_the_workers,
    "changes": augmenting.against_scaper,
    "stream": augmenting.against_audiomentations,
    "stream-memory": augmenting.stream_memory,
    "day": scaling.day_long_scene,
    "day-room": scaling.day_in_a_room,
    "night": scoring.detect_a_night,
    "scenes": scaling.ten_times_the_scenes,
    "catalogue": scaling.large_catalogue,
    "hour": scaling.hour_long_background,
    "cores": scoring.bundled_detectors,
    "command": scoring.command_detector,
    "features": scoring.hu_features,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    parser.add_argument(
        "--recipe", type=Path, help="a recipe of drawn scenes (default: synthetic clips)"
    )
    parser.add_argument("--peer", action="append", default=[], help="a peer's own interpreter")
    parser.add_argument("--repeats", type=int, default=5, help="runs of each quick command")
    parser.add_argument(
        "--scratch", type=Path, help="where to write (default: the temporary folder)"
    )
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown section: {', '.join(unknown)}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    # An installed copy is byte-compiled; a checkout may not be.
    compileall.compile_dir(Path(importlib.util.find_spec("mixsnr").origin).parent, quiet=1)
    with tempfile.TemporaryDirectory(dir=options.scratch) as scratch:
        peers = dict(peer.split("=", 1) for peer in options.peer)
        bench = Bench(Path(scratch), options.recipe, peers, options.repeats)
        for name in options.sections or SECTIONS:
            print(f"\n== {name}", flush=True)
            SECTIONS[name](bench)


if __name__ == "__main__":
    main()
