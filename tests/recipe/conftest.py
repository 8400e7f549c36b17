import math
import zlib

import pytest
from support import RATE, noise, write

import mixsnr


@pytest.fixture
def listed(tmp_path):
    """Write 1 s files and a catalogue under lib/, and return the clips that a dry run takes."""

    def run(files="", table=None, *, kind="events", top=None, **keys):
        for name in files.split():
            write(tmp_path / "lib" / name, noise(1, zlib.crc32(name.encode())))
        source = tmp_path / "lib"
        if table is not None:
            source /= "t.csv"
            source.write_text(table.replace(" / ", "\n"), encoding="utf-8")
        scenes = {"duration_s": 20} if kind == "events" else {"duration_s": 1, "events": []}
        recipe = {
            "sample_rate": RATE,
            "snr_db": math.inf if kind == "events" else 0,
            "gap_s": 0.01,
            kind: {"source": source, "reuse": True, **keys},
            "scenes": [{"count": 2, **scenes}],
        }
        sources = mixsnr.build(recipe | (top or {}), dry_run=True, jobs=1).sources
        return {row.source: row for row in sources.sort_values("source").itertuples()}

    return run
