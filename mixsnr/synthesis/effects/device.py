"""A device's band, which the foreground and the background both pass through."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Annotated, Any, ClassVar, Self

from mixsnr.audio.convolution import Response
from mixsnr.audio.filters import band_filter
from mixsnr.synthesis.effects.base import BeforeMix, Cells
from mixsnr.synthesis.parts import Use
from mixsnr.synthesis.seeded_random import SeededRandom
from mixsnr.synthesis.values import Section, range_within

Cutoff = Annotated[list[float], range_within(10, 1e6)]


class DeviceKeys(Section):
    highpass_hz: Cutoff | None = None
    lowpass_hz: Cutoff | None = None


def usual_bands(sample_rate: int) -> dict[str, list[float]]:
    """The ranges that a stream's augmentation draws from, brought down to fit a low rate."""
    nyquist_hz = sample_rate / 2
    return {
        "highpass_hz": [min(50, nyquist_hz / 20), min(300, nyquist_hz / 10)],
        "lowpass_hz": [min(2000, nyquist_hz / 2), min(7000, nyquist_hz * 0.9)],
    }


@dataclass(frozen=True)
class Device(BeforeMix):
    Keys = DeviceKeys
    COLUMNS: ClassVar = {"highpass_hz": float | None, "lowpass_hz": float | None}
    ON_BACKGROUND = True

    highpass_hz: float | None
    lowpass_hz: float | None

    @classmethod
    def fault(cls, keys: DeviceKeys, sample_rate: int) -> str | None:
        for key in cls.COLUMNS:
            if (cutoff_hz := getattr(keys, key)) and cutoff_hz[1] >= sample_rate / 2:
                return (
                    f"{key} = {cutoff_hz[1]:g}: not below the Nyquist frequency, which is "
                    f"{sample_rate / 2:g} Hz at this sample rate. Lower it, or raise sample_rate."
                )
        if keys.highpass_hz and keys.lowpass_hz and keys.highpass_hz[1] >= keys.lowpass_hz[0]:
            return (
                f"highpass_hz = {keys.highpass_hz[1]:g}: not below lowpass_hz, so nothing would "
                "pass. Swap them."
            )
        return None

    @classmethod
    def generator(cls, seed: int, scene: Sequence[object]) -> SeededRandom:
        """The word is part of the seed: another would change every corpus."""
        return SeededRandom(seed, "acoustics", *scene)

    @classmethod
    def draw(cls, keys: Any, rng: SeededRandom, source: Use | None) -> Self | None:
        highpass_hz = rng.within(keys.highpass_hz, 0, decimals=0) or None
        lowpass_hz = rng.within(keys.lowpass_hz, 0, decimals=0) or None
        return cls(highpass_hz, lowpass_hz) if highpass_hz or lowpass_hz else None

    def record(self) -> Cells:
        return asdict(self)

    @classmethod
    def from_record(cls, cells: Mapping[str, Any], find: Callable[[str], Use]) -> Self | None:
        cutoffs_hz = {name: cells[name] for name in cls.COLUMNS}
        DeviceKeys.model_validate(cutoffs_hz)
        return cls(**cutoffs_hz) if any(cutoffs_hz.values()) else None

    def response(self, sample_rate: int) -> Response:
        return band_filter(self.highpass_hz, self.lowpass_hz, sample_rate)
