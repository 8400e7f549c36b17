"""What the scored scenes share, which is what an interval must treat as one draw."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from mixsnr.corpus.api import CorpusKind, SourceRow
from mixsnr.recipe.api import linked_groups
from mixsnr.scoring.api import Intervals
from mixsnr.scoring.counting.scenes import SceneTimeline
from mixsnr.scoring.intervals import Crossed, Jackknife

ROOMS = 2
"""The `Jackknife.factor` of measured rooms."""


class SceneSet:
    """Some scenes of a timeline, with the way to resample them."""

    def __init__(self, timeline: SceneTimeline, scenes: Sequence[int], cells: np.ndarray) -> None:
        self.scenes, self.cells = scenes, cells
        scene_of_cell = timeline.cells["scene"].to_numpy()[cells]
        by_group = _has_only_recordings(timeline)
        shared = _shared_sources(timeline, scenes, "recording" if by_group else "background")
        varying = [set(own) for own in shared if len(own) < len(scenes)]
        if varying and (rest := set(scenes).difference(*varying)):
            varying.append(rest)
        units = varying or [{scene} for scene in scenes]
        pairs = np.array([(unit, scene) for unit, own in enumerate(units) for scene in own]).T
        by_scene = csr_array((np.ones(pairs.shape[1]), pairs), (len(units), len(timeline.scenes)))
        own_cells = timeline.cells.iloc[cells]
        speakers = pd.factorize(own_cells["group"].mask((own_cells["group"] == "") | by_group))[0]
        sizes = own_cells["frames"].to_numpy()
        room_of_scene = np.full(len(timeline.scenes), -1)
        for room, own in enumerate(_shared_sources(timeline, scenes, "room")):
            room_of_scene[list(own)] = room
        self.about = Intervals(
            unit=("group" if by_group else "background") if varying else "scene",
            units=len(units),
            in_every_scene=[own[scenes[0]] for own in shared if len(own) == len(scenes)],
            event_groups=int(speakers.max(initial=-1)) + 1,
            grouped=timeline.has_groups,
        )
        crossed = [
            Crossed(speakers, pd.factorize(own_cells["sound"])[0], sizes),
            Crossed(room_of_scene[scene_of_cell], np.zeros_like(speakers), sizes),
        ]
        self.resampling = Jackknife(by_scene[:, scene_of_cell], crossed)


def _has_only_recordings(timeline: SceneTimeline) -> bool:
    """With no background added to them, their groups are the units, and not a second factor."""
    corpus = timeline.corpus
    return corpus.description.kind is not CorpusKind.SYNTHETIC and not corpus.manifests.backgrounds


def _shared_sources(
    timeline: SceneTimeline, scenes: Sequence[int], kind: str
) -> list[dict[int, str]]:
    """For each group of sources of a kind, its scenes, each with its name. Copies are one."""
    manifests = timeline.corpus.manifests
    uses: dict[tuple[int, str], list[Hashable]] = defaultdict(list)
    for scene in scenes:
        for row in manifests.sources_of(timeline.scenes[scene]):
            if row.kind == kind:
                uses[scene, row.group] += _identity(row)
    return [dict(linked) for linked in linked_groups(uses)]


def by_background(timeline: SceneTimeline) -> dict[str, SceneSet]:
    """By the labels of the scenes' backgrounds; for imported recordings, by their group."""
    manifests, scenes = timeline.corpus.manifests, defaultdict(list)
    for index, scene in enumerate(timeline.scenes):
        if timeline.corpus.description.kind is CorpusKind.IMPORTED:
            scenes[manifests.source[scene].group].append(index)
        else:
            labels = sorted(layer.label for layer in manifests.layers_of[scene])
            scenes["+".join(labels) or "none"].append(index)
    cells = timeline.cells.groupby("scene").indices
    return {
        name: SceneSet(timeline, own, np.concatenate([cells[scene] for scene in own]))
        for name, own in sorted(scenes.items())
    }


def single_rooms(timeline: SceneTimeline) -> dict[str, str]:
    """The conditions under which all scenes are in one measured room, each with its name."""
    manifests = timeline.corpus.manifests
    rooms: dict[str, dict[str, list[Hashable]]] = defaultdict(dict)
    for scene in timeline.scenes:
        for row in manifests.conditions_of[scene]:
            if row.room:
                source = manifests.source[row.room]
                rooms[row.condition][source.group] = _identity(source)
    return {
        condition: min(identities)
        for condition, identities in rooms.items()
        if len(linked_groups(identities)) == 1
    }


def _identity(source: SourceRow) -> list[Hashable]:
    return [source.group, (source.sha256, source.onset_s, source.offset_s)]
