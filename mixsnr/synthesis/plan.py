"""A plan: plain data in integer samples, with every random choice already made."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mixsnr.synthesis.effects.chain import Chain
from mixsnr.synthesis.foregrounds.base import Foreground
from mixsnr.synthesis.parts import Layer, Use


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
