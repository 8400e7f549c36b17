import pytest
from support import noise, write

import mixsnr


@pytest.fixture
def imported(tmp_path, cli):
    """Import recordings of noise, given each one's name and its (onset, offset, label) rows."""

    def make(labels, *options, duration_s=4, name="real"):
        for index, (file, events) in enumerate(labels.items()):
            path = write(
                tmp_path / f"{name}-in/{file}.wav", noise(duration_s, [index, *name.encode()])
            )
            lines = "".join(f"{a}\t{b}\t{label}\n" for a, b, label in events)
            path.with_suffix(".txt").write_text(lines, encoding="utf-8")
        result = cli("import", tmp_path / f"{name}-in", "-o", tmp_path / name, *options)
        assert result.status == 0, result.err
        return mixsnr.open_corpus(tmp_path / name)

    return make


@pytest.fixture
def recordings(imported):
    """Three recordings of 4 s, each with one cough from 1 to 2 s: 39 of its 159 frames."""
    return imported({name: [(1, 2, "cough")] for name in "abc"})
