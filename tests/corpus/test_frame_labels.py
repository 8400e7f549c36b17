import numpy as np
import pytest
from support import slow_frames

from mixsnr.audio.frames import FrameGrid
from mixsnr.corpus import frames
from mixsnr.corpus.manifests import EventRow, MixtureRow, SourceRow, to_scenes, to_tables


@pytest.mark.parametrize("at_once", [1 << 15, 100, 7])
@pytest.mark.parametrize("length_s, hop_s", [(0.05, 0.025), (0.02, 0.035), (0.1, 0.0125)])
def test_frames_csv_is_what_counting_every_sample_gives(monkeypatch, at_once, length_s, hop_s):
    monkeypatch.setattr(frames, "_FRAMES_AT_ONCE", at_once)
    rng, mixtures, events, expected = np.random.default_rng(0), [], [], []
    for scene in map(str, range(25)):
        samples = int(rng.integers(5, 1200))
        mixtures.append(MixtureRow(scene, scene, "test", 0, 1, 1, 0, samples, "", ""))
        masks = {label: np.zeros(samples, dtype=bool) for label in "cab"}  # a and b are targets
        for label in rng.choice(list(masks), rng.integers(7)).tolist():
            onset = int(rng.integers(samples))
            offset = min(onset + int(rng.integers(1, 300)), samples)
            masks[label][onset:offset] = True
            events.append(EventRow(scene, 0, label, onset, offset, 0, 0, "", "", 0, 0, 0))
        for frame, (a, b) in enumerate(slow_frames(samples, 1000, length_s, hop_s)):
            labels = [label for label, mask in masks.items() if 2 * mask[a:b].sum() > b - a]
            target = int(2 * (masks["a"] | masks["b"])[a:b].sum() > b - a)
            cells = [scene, frame, a / 1000, b / 1000, ["background", *labels][-1], target]
            expected.append([*cells, "+".join(sorted(labels))])
    sources = [SourceRow(*[""] * 9, None, None)]
    scenes = to_scenes(to_tables(mixtures=mixtures, events=events, sources=sources)).values()
    corpus = scenes, FrameGrid(1000, length_s, hop_s), ("a", "b")
    text = "".join(frames.frames_csv(*corpus))
    assert text.splitlines()[1:] == [",".join(map(str, row)) for row in expected]
    assert frames.frames_table(*corpus).to_numpy().tolist() == expected
