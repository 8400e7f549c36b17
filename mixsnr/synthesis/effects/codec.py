"""A real codec: the mixture is encoded and decoded again, as one stream, by FFmpeg's libraries."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import field_validator

from mixsnr.audio.round_trip import RoundTrip
from mixsnr.errors import listing, suggestion
from mixsnr.synthesis.effects.base import AfterMix, Cells, Mixture, Process
from mixsnr.synthesis.parts import Use
from mixsnr.synthesis.seeded_random import SeededRandom
from mixsnr.synthesis.values import Section


def _mp3_kbps(sample_rate: int) -> Sequence[int]:
    """MPEG-1, MPEG-2 and MPEG-2.5 have their own. LAME would take the nearest without a word."""
    if sample_rate >= 32000:
        return (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
    lower = (8, 16, 24, 32, 40, 48, 56, 64)
    return (*lower, 80, 96, 112, 128, 144, 160) if sample_rate >= 16000 else lower


def _aac_kbps(sample_rate: int) -> Sequence[int]:
    """A frame holds at most 6 bits a sample, and the encoder cannot go under a third of one."""
    return range(max(8, math.ceil(sample_rate / 3000)), 6 * sample_rate // 1000 + 1)


class _Format(NamedTuple):
    encoder: str
    decoder: str
    sample_rates: tuple[int, ...]
    """Empty if it takes any."""
    kbps: Callable[[int], Sequence[int]]


_MPEG_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_FORMATS = {
    "opus": _Format("libopus", "opus", (8000, 12000, 16000, 24000, 48000), lambda _: range(6, 257)),
    "aac": _Format("aac", "aac", (7350, *_MPEG_RATES, 64000, 88200, 96000), _aac_kbps),
    "mp3": _Format("libmp3lame", "mp3float", _MPEG_RATES, _mp3_kbps),
    "mulaw": _Format("pcm_mulaw", "pcm_mulaw", (), lambda rate: [round(8 * rate / 1000)]),
}


class CodecTable(Section):
    name: str
    kbps: int | None = None
    """It may be left out where the codec has only one."""

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        if name.lower() not in _FORMATS:
            raise ValueError(f"no such codec. {suggestion(name, _FORMATS)[:-1]}")
        return name.lower()


class CodecKeys(Section):
    codec: CodecTable | None = None


@dataclass(frozen=True)
class Codec(AfterMix):
    Keys = CodecKeys
    COLUMNS: ClassVar = {"codec": str, "kbps": int | None}
    IS_LOSSY = True

    name: str
    kbps: int | None

    @classmethod
    def fault(cls, keys: CodecKeys, sample_rate: int) -> str | None:
        if keys.codec is None:
            return None
        name, kbps, form = keys.codec.name, keys.codec.kbps, _FORMATS[keys.codec.name]
        if form.sample_rates and sample_rate not in form.sample_rates:
            return (
                f"codec: {name} has no sample rate of {sample_rate} Hz. Set sample_rate to one of "
                f"{listing(form.sample_rates, most=20)}."
            )
        offered = form.kbps(sample_rate)
        if kbps not in offered and (kbps is not None or len(offered) > 1):
            is_range = isinstance(offered, range)
            shown = f"{offered[0]} to {offered[-1]}" if is_range else listing(offered, most=20)
            what = "missing" if kbps is None else f"{name} has no bit rate of {kbps}"
            return f"codec.kbps: {what}. At {sample_rate} Hz, {name} has {shown}."
        return None

    @classmethod
    def draw(cls, keys: CodecKeys, rng: SeededRandom, source: Use | None) -> Self | None:
        return None if keys.codec is None else cls(keys.codec.name, keys.codec.kbps)

    def record(self) -> Cells:
        return {"codec": self.name, "kbps": self.kbps}

    @classmethod
    def from_record(cls, cells: Mapping[str, Any], find: Callable[[str], Use]) -> Self | None:
        if not cells["codec"]:
            return None
        return cls(CodecTable(name=cells["codec"]).name, cells["kbps"])

    def start(self, mixture: Mixture) -> Process:
        form = _FORMATS[self.name]
        return RoundTrip(
            encoder=form.encoder,
            decoder=form.decoder,
            kbps=self.kbps,
            sample_rate=mixture.sample_rate,
            samples=mixture.samples,
        )
