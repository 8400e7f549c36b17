import numpy as np
import pytest
from support import slow_frames

from mixsnr.audio.api import FrameGrid
from mixsnr.corpus import frame_labels
from mixsnr.corpus.description import Description
from mixsnr.corpus.manifests import EventRow, Manifests, MixtureRow


@pytest.mark.parametrize("chunk, in_a_task", [(1 << 15, 1 << 16), (100, 150), (7, 14)])
@pytest.mark.parametrize("length_s, hop_s", [(0.05, 0.025), (0.02, 0.035), (0.1, 0.0125)])
def test_frames_csv_is_what_counting_every_sample_gives(
    monkeypatch, chunk, in_a_task, length_s, hop_s
):
    monkeypatch.setattr(frame_labels, "_CHUNK", chunk)
    monkeypatch.setattr(frame_labels, "_FRAMES_IN_A_TASK", in_a_task)
    rng, manifests, expected = np.random.default_rng(0), Manifests([], [], [], []), []
    for scene in map(str, range(25)):
        samples = int(rng.integers(5, 1200))
        manifests.mixtures.append(MixtureRow(scene, scene, "test", 0, 1, 1, 0, samples, "", ""))
        masks = {label: np.zeros(samples, dtype=bool) for label in "cab"}  # a and b are targets
        for label in rng.choice(list(masks), rng.integers(7)).tolist():
            onset = int(rng.integers(samples))
            offset = min(onset + int(rng.integers(1, 300)), samples)
            masks[label][onset:offset] = True
            manifests.events.append(EventRow(scene, 0, label, onset, offset, 0, 0, "", "", 0, 0, 0))
        for frame, (a, b) in enumerate(slow_frames(samples, 1000, length_s, hop_s)):
            labels = [label for label, mask in masks.items() if 2 * mask[a:b].sum() > b - a]
            target = int(2 * (masks["a"] | masks["b"])[a:b].sum() > b - a)
            cells = [scene, frame, a / 1000, b / 1000, ["background", *labels][-1], target]
            expected.append([*cells, "+".join(sorted(labels))])
    description = Description(FrameGrid(1000, length_s, hop_s), ("a", "b"), None)
    text = "".join(frame_labels.frames_csv(manifests, description, jobs=1))
    assert text.splitlines()[1:] == [",".join(map(str, row)) for row in expected]
    table = frame_labels.frames_table(manifests, description)
    assert [list(row) for row in zip(*table.values(), strict=True)] == expected
