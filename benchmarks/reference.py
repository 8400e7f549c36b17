"""Run the reference benchmark, and print its tables. docs/benchmark.md explains them.

    python benchmarks/get_data.py -o data/audio --more data/more-audio --other data/other-sounds
    python benchmarks/reference.py [TABLE]... [-d DETECTOR]...

Only what the tables need is run. Each step is kept in the output folder, so a run that was stopped
goes on where it was. After a change to a recipe or a detector, give a new folder.
"""

import argparse
import sys
from pathlib import Path

from protocol import other_sounds, tables
from protocol.folds import write_catalogues
from protocol.runs import DETECTORS, BenchmarkError, Runs

import mixsnr
from mixsnr.files.markup import markdown_table, real_minus

ROOT = Path(__file__).parents[1]
TABLES = tables.TABLES | other_sounds.TABLES


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="tables:\n" + "\n".join(f"  {name:12}{own.__doc__}" for name, own in TABLES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help="by default all, or with -d those on coughs"
    )
    parser.add_argument("-d", "--detector", action="append", help="in place of the published ones")
    parser.add_argument("-o", "--output", type=Path, default="results/reference", metavar="FOLDER")
    parser.add_argument("--jobs", type=int, help="as for `mixsnr eval`")
    parser.add_argument("--figure", type=Path, metavar="FILE", help="draw the README's figure too")
    given = parser.parse_args(arguments)
    if unknown := [name for name in given.tables if name not in TABLES]:
        parser.error(f"there is no table {unknown[0]!r}. Choose from {', '.join(TABLES)}.")
    runs = Runs(
        recipes=ROOT / "benchmarks/recipes/reference",
        data=ROOT / "data",
        output=given.output,
        jobs=given.jobs,
    )
    try:
        write_catalogues(runs.data)
        for name in given.tables or (tables.TABLES if given.detector else TABLES):
            published = DETECTORS if name in tables.TABLES else None
            rows = list(TABLES[name](runs, given.detector or published))
            table = markdown_table(list(rows[0]), [list(row.values()) for row in rows])
            print(f"{name}: {TABLES[name].__doc__}\n\n{real_minus(table)}\n", flush=True)
        if given.figure:
            other_sounds.draw_wake_limit(runs, given.detector, given.figure)
    except (BenchmarkError, mixsnr.InputError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Stopped. Run this again to go on.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
