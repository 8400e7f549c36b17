import json

import pytest
from support import noise, write

import mixsnr


def test_a_warning_that_holds_for_many_files_comes_once(tmp_path):
    for index in range(6):
        path = write(tmp_path / f"in/{index}.wav", noise(1, index))
        events = [(0.2, 0.3, "owl"), *[(0.1 * k, 0, "tick") for k in range(1, index + 2)]]
        data = [{"time": a, "duration": b, "value": label} for a, b, label in events]
        other = {"namespace": "beat" if index else "chord", "data": []}
        document = {
            "file_metadata": {},
            "annotations": [{"namespace": "tag_open", "data": data}, other],
        }
        path.with_suffix(".jams").write_text(json.dumps(document), "utf-8")
    with pytest.warns(mixsnr.MixsnrWarning) as caught:
        mixsnr.import_recordings(tmp_path / "in", tmp_path / "corpus", target="owl")
    texts = [str(warning.message) for warning in caught if ".jams" in str(warning.message)]
    chord, beat, points = texts
    assert chord.endswith("0.jams: passed over its annotations of chord, which are no events.")
    assert "1.jams: passed over" in beat
    assert beat.endswith("in 4 other files: 2.jams, 3.jams, 4.jams and 1 more.")
    assert "0.jams: left out 1 point label" in points and "in 5 other files" in points
