"""A plan: plain data in integer samples, with every random choice already made."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from mixsnr.synthesis.effects.chain import Chain
from mixsnr.synthesis.foregrounds.base import Foreground
from mixsnr.synthesis.parts import Layer, Use
from mixsnr.synthesis.recipe.model import Recipe
from mixsnr.synthesis.sources.source import Source


@dataclass(frozen=True, slots=True)
class ScenePlan:
    """A foreground, a background, and what happens to them."""

    name: str
    split: str
    foreground: Foreground
    layers: tuple[Layer, ...] = ()
    chains: tuple[Chain, ...] = (Chain(),)
    """One for each condition."""
    stored_scales: Mapping[tuple[str, float], float] = field(default_factory=dict)
    """For a scene that is rebuilt, the scale that the manifests give each condition and SNR."""

    @property
    def samples(self) -> int:
        return self.foreground.samples

    def uses(self) -> list[Use]:
        of_effects = [use for chain in self.chains for use in chain.uses()]
        return [*self.foreground.uses(), *self.layers, *of_effects]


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
