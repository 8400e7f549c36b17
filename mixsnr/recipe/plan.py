"""A plan: plain data in integer samples, with every random choice already made."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from mixsnr.recipe.model import Recipe
from mixsnr.synthesis.api import ScenePlan, Source


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    scenes: tuple[ScenePlan, ...]
    targets: tuple[str, ...]
    skipped: tuple[tuple[str, str], ...] = ()
    """Bad clips that were left out, with the reasons."""
    origins: Mapping[Source, str] = field(default_factory=dict)
    """Of the sources that were given none."""
    grouping: str = ""
    """A sentence on how the sources were grouped."""

    @cached_property
    def source_roots(self) -> dict[str, list[Path]]:
        """The folders that the paths of each kind of source start from."""
        roots = defaultdict(set)
        for source in {use.source for scene in self.scenes for use in scene.uses()}:
            if root := source.root:
                roots[source.kind].add(root)
        return {kind: sorted(roots[kind]) for kind in sorted(roots)}

    @property
    def duration_s(self) -> float:
        """Of one version of each scene."""
        return sum(scene.samples for scene in self.scenes) / self.recipe.sample_rate
