r"""The effects that a condition can apply to a scene.

    foreground --room--> --device--> \
                                      mix at the SNR --> clipping --> codec --> dropouts --> file
    background -----------device---> /

An effect is one class, which has its keys, its draws, its columns of conditions.csv and its
processing. To add one, write that class, and list it in `EFFECTS` and its keys in `Condition`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import lru_cache, reduce
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import field_validator, model_validator

from mixsnr.audio.filters import Response, band_filter
from mixsnr.audio.frames import to_sample
from mixsnr.errors import listing, suggestion
from mixsnr.synthesis.codecs import CODECS, RoundTrip
from mixsnr.synthesis.keys import Layers, Library, Section, Sources, range_within
from mixsnr.synthesis.rooms import load_response, simulated_response
from mixsnr.synthesis.seeded_random import SeededRandom
from mixsnr.synthesis.sources import Use

Cells = Mapping[str, Any]
"""A row of conditions.csv, or one effect's part of it."""
Find = Callable[[str], Use]
"""Looks up a source by the name that the manifests give it."""
Process = Callable[[np.ndarray], np.ndarray]
"""Takes a mixture in consecutive blocks with full scale at 1, which it does not modify.

It may return audio late, but all that it returns has the mixture's length and timing.
"""
Rt60 = Annotated[list[float], range_within(0.02, 10)]
Drr = Annotated[list[float], range_within(-40, 60)]
Cutoff = Annotated[list[float], range_within(10, 1e6)]

_PACKETS_AT_ONCE = 4096


@dataclass(frozen=True)
class Effect(ABC):
    """The values of an effect that were drawn for one scene."""

    Keys: ClassVar[type[Section]]
    """Its keys under [conditions.NAME]. A condition that has none of them lacks the effect."""
    COLUMNS: ClassVar[dict[str, Any]]
    """Its columns of conditions.csv, with their types, in the order of its fields."""

    @classmethod
    def fault(cls, keys: Any, sample_rate: int) -> str | None:
        """Return what is wrong with its keys at this rate, beginning with the key's name."""
        return None

    @classmethod
    def generator(cls, seed: int, scene: Sequence[object]) -> SeededRandom:
        """Return its generator for a scene. Conditions with equal keys draw equal values."""
        return SeededRandom(seed, *cls.COLUMNS, *scene)

    @classmethod
    @abstractmethod
    def draw(cls, keys: Any, rng: SeededRandom, source: Use | None) -> Self | None:
        """Draw its values. If the keys name a source, `source` is the file that was chosen."""

    def record(self) -> Cells:
        return dict(zip(self.COLUMNS, astuple(self), strict=True))

    @classmethod
    @abstractmethod
    def from_record(cls, cells: Cells, find: Find) -> Self | None:
        """Read it from its cells. Raise a ValueError for values that no recipe can ask for."""

    def uses(self) -> list[Use]:
        return []


class BeforeMix(Effect):
    """An effect that filters the foreground, and perhaps the background, before the SNR is set."""

    ON_BACKGROUND: ClassVar[bool]

    @abstractmethod
    def response(self, sample_rate: int) -> Response: ...


class Mixture(NamedTuple):
    """What an effect may know of the mixture as it was before any effect after the mix."""

    sample_rate: int
    samples: int
    peak: float


class AfterMix(Effect):
    """An effect on the mixture. The SNR and the stems are those from before it."""

    IS_LOSSY: ClassVar[bool] = False
    """Whether it may raise the peak, and give other samples with another version of a library."""

    @abstractmethod
    def start(self, mixture: Mixture) -> Process: ...


class RoomTable(Library):
    """The keys of a measured room, which has a `source`, or a simulated one, which has `rt60_s`."""

    source: Sources = ""
    reuse: Literal[True] = True
    check_decay: bool | None = None
    """If this is false, the files are taken as impulse responses whatever they look like."""
    rt60_s: Rt60 | None = None
    drr_db: Drr | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = set(self.model_dump(exclude_defaults=True))
        simulated = given & {"rt60_s", "drr_db"}
        if (simulated and simulated != given) or not (self.source or self.rt60_s):
            raise ValueError(
                'give either source = "folder" for measured rooms, or rt60_s and drr_db for '
                "simulated ones"
            )
        return self


class RoomKeys(Section):
    room: RoomTable | None = None


@dataclass(frozen=True)
class Room(BeforeMix):
    """A measured or simulated room. A background was recorded in its own place, so it gets none."""

    Keys = RoomKeys
    COLUMNS: ClassVar = {
        "room": str,
        "rt60_s": float | None,
        "drr_db": float | None,
        "room_seed": int | None,
    }
    ON_BACKGROUND = False

    measured: Use | None = None
    rt60_s: float = 0.0
    drr_db: float = 0.0
    seed: int = 0
    """The seed of a simulated room's noise."""

    @classmethod
    def generator(cls, seed: int, scene: Sequence[object]) -> SeededRandom:
        """Return the device's generator after its draws. Another would change every corpus."""
        rng = Device.generator(seed, scene)
        Device.draw(Device.Keys(), rng, None)
        return rng

    @classmethod
    def draw(cls, keys: RoomKeys, rng: SeededRandom, source: Use | None) -> Self | None:
        if keys.room is not None and keys.room.rt60_s:
            return cls.simulated(keys.room.rt60_s, keys.room.drr_db, rng)
        return None if source is None else cls(source)

    @classmethod
    def simulated(cls, rt60_s: list[float], drr_db: list[float] | None, rng: SeededRandom) -> Self:
        return cls(
            rt60_s=rng.uniform(*rt60_s, decimals=3),
            drr_db=rng.within(drr_db, 0.0, decimals=2),
            seed=rng.integer(0, 2**31 - 1),
        )

    def record(self) -> Cells:
        if self.measured is not None:
            return {"room": self.measured.source.name}
        return {"rt60_s": self.rt60_s, "drr_db": self.drr_db, "room_seed": self.seed}

    @classmethod
    def from_record(cls, cells: Cells, find: Find) -> Self | None:
        if cells["rt60_s"] is None:
            return cls(find(cells["room"])) if cells["room"] else None
        room = cls(None, cells["rt60_s"], cells["drr_db"] or 0.0, cells["room_seed"] or 0)
        RoomTable.model_validate({"rt60_s": room.rt60_s, "drr_db": room.drr_db})
        return room

    def uses(self) -> list[Use]:
        return [] if self.measured is None else [self.measured]

    def response(self, sample_rate: int) -> Response:
        if self.measured is not None:
            return load_response(self.measured.source, self.measured.sha256, sample_rate)
        return simulated_response(
            rt60_s=self.rt60_s, drr_db=self.drr_db, seed=self.seed, sample_rate=sample_rate
        )


class DeviceKeys(Section):
    highpass_hz: Cutoff | None = None
    lowpass_hz: Cutoff | None = None


@dataclass(frozen=True)
class Device(BeforeMix):
    """The band of a recording device, which the foreground and the background pass through."""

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
        """Return a generator that is seeded with "acoustics". Another would change every corpus."""
        return SeededRandom(seed, "acoustics", *scene)

    @classmethod
    def draw(cls, keys: Any, rng: SeededRandom, source: Use | None) -> Self | None:
        highpass_hz = rng.within(keys.highpass_hz, 0, decimals=0) or None
        lowpass_hz = rng.within(keys.lowpass_hz, 0, decimals=0) or None
        return cls(highpass_hz, lowpass_hz) if highpass_hz or lowpass_hz else None

    @classmethod
    def from_record(cls, cells: Cells, find: Find) -> Self | None:
        cutoffs_hz = {name: cells[name] for name in cls.COLUMNS}
        DeviceKeys.model_validate(cutoffs_hz)
        return cls(**cutoffs_hz) if any(cutoffs_hz.values()) else None

    def response(self, sample_rate: int) -> Response:
        return band_filter(self.highpass_hz, self.lowpass_hz, sample_rate)


class ClippingKeys(Section):
    clip_db: Annotated[list[float], range_within(0, 60)] | None = None


@dataclass(frozen=True)
class Clipping(AfterMix):
    """An overloaded input, which cuts the mixture off some decibels under its own peak."""

    Keys = ClippingKeys
    COLUMNS: ClassVar = {"clip_db": float | None}

    clip_db: float

    @classmethod
    def draw(cls, keys: ClippingKeys, rng: SeededRandom, source: Use | None) -> Self | None:
        return cls(rng.uniform(*keys.clip_db, decimals=2)) if keys.clip_db else None

    @classmethod
    def from_record(cls, cells: Cells, find: Find) -> Self | None:
        ClippingKeys.model_validate({"clip_db": cells["clip_db"]})
        return None if cells["clip_db"] is None else cls(cells["clip_db"])

    def start(self, mixture: Mixture) -> Process:
        limit = mixture.peak * 10 ** (-self.clip_db / 20)
        return lambda block: np.clip(block, -limit, limit)


class CodecTable(Section):
    name: str
    kbps: int | None = None
    """The bit rate, which may be left out if the codec has only one."""

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        if name.lower() not in CODECS:
            raise ValueError(f"no such codec. {suggestion(name, CODECS).removesuffix('.')}")
        return name.lower()


class CodecKeys(Section):
    codec: CodecTable | None = None


@dataclass(frozen=True)
class Codec(AfterMix):
    """A real codec, which encodes and decodes the mixture as one stream."""

    Keys = CodecKeys
    COLUMNS: ClassVar = {"codec": str, "kbps": int | None}
    IS_LOSSY = True

    name: str
    kbps: int | None

    @classmethod
    def fault(cls, keys: CodecKeys, sample_rate: int) -> str | None:
        if keys.codec is None:
            return None
        name, kbps, form = keys.codec.name, keys.codec.kbps, CODECS[keys.codec.name]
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

    @classmethod
    def from_record(cls, cells: Cells, find: Find) -> Self | None:
        if not cells["codec"]:
            return None
        return cls(CodecTable(name=cells["codec"]).name, cells["kbps"])

    def start(self, mixture: Mixture) -> Process:
        rate, samples = mixture.sample_rate, mixture.samples
        return RoundTrip(self.name, self.kbps, sample_rate=rate, samples=samples)


class DropoutTable(Section):
    share: Annotated[list[float], range_within(0, 1)]
    length_s: Annotated[list[float], range_within(0.001, 60)] = [0.02, 0.02]  # noqa: RUF012


class DropoutKeys(Section):
    dropout: DropoutTable | None = None


@dataclass(frozen=True)
class Dropouts(AfterMix):
    """A bad link, which loses a share of the mixture's packets and plays silence instead."""

    Keys = DropoutKeys
    COLUMNS: ClassVar = {
        "dropout_share": float | None,
        "dropout_length_s": float | None,
        "dropout_seed": int | None,
    }

    share: float
    length_s: float
    seed: int
    """The seed that decides which packets are lost."""

    @classmethod
    def draw(cls, keys: DropoutKeys, rng: SeededRandom, source: Use | None) -> Self | None:
        if keys.dropout is None:
            return None
        return cls(
            share=rng.uniform(*keys.dropout.share, decimals=4),
            length_s=rng.uniform(*keys.dropout.length_s, decimals=3),
            seed=rng.integer(0, 2**31 - 1),
        )

    @classmethod
    def from_record(cls, cells: Cells, find: Find) -> Self | None:
        share, length_s, seed = (cells[name] for name in cls.COLUMNS)
        if share is None:
            return None
        DropoutTable.model_validate({"share": share, "length_s": length_s})
        return cls(share, length_s, seed or 0)

    def start(self, mixture: Mixture) -> Process:
        length = max(to_sample(self.length_s, mixture.sample_rate), 1)
        is_lost, position = _lost_packets(-(-mixture.samples // length), self.share, self.seed), 0

        def process(block: np.ndarray) -> np.ndarray:
            nonlocal position
            start, position = position, position + len(block)
            return np.where(is_lost[np.arange(start, position) // length], 0, block)

        return process


@lru_cache(1)  # all the SNRs of a scene lose the same packets
def _lost_packets(packets: int, share: float, seed: int) -> np.ndarray:
    """Return a mask of the lost packets. Their number is within one of the share."""
    is_lost, rng = np.zeros(packets, dtype=bool), SeededRandom(seed, "lost packets")
    rounding = rng.uniform(0, 0.999, decimals=3)
    for first in range(0, packets, _PACKETS_AT_ONCE):
        last = min(first + _PACKETS_AT_ONCE, packets)
        count = int(share * last + rounding) - int(share * first + rounding)
        is_lost[rng.shuffled(range(first, last))[:count]] = True
    return is_lost


EFFECTS: tuple[type[Effect], ...] = (Room, Device, Clipping, Codec, Dropouts)


class Condition(DropoutKeys, CodecKeys, ClippingKeys, DeviceKeys, RoomKeys):
    """The keys of [conditions.NAME], which are those of all the effects, and a background."""

    background: Layers | None = None
    """It takes the place of the scene's own."""

    def fault(self, sample_rate: int) -> str | None:
        return next(filter(None, (effect.fault(self, sample_rate) for effect in EFFECTS)), None)


@dataclass(frozen=True)
class Chain:
    """The effects that one condition gives to one scene, in their order."""

    condition: str = ""
    effects: tuple[Effect, ...] = ()

    @classmethod
    def draw(
        cls, name: str, keys: Condition, *, seed: int, scene: Sequence[object], source: Use | None
    ) -> "Chain":
        drawn = (effect.draw(keys, effect.generator(seed, scene), source) for effect in EFFECTS)
        return cls(name, tuple(filter(None, drawn)))

    def record(self) -> dict[str, Any]:
        """Return its row of conditions.csv, with blanks for the effects that it lacks."""
        cells: dict[str, Any] = {
            name: "" if kind is str else None
            for effect in EFFECTS
            for name, kind in effect.COLUMNS.items()
        }
        for effect in self.effects:
            cells.update(effect.record())
        return cells

    @classmethod
    def from_record(cls, name: str, cells: Cells, find: Find) -> "Chain":
        return cls(name, tuple(filter(None, (kind.from_record(cells, find) for kind in EFFECTS))))

    def has(self, kind: type[Effect]) -> bool:
        return any(isinstance(effect, kind) for effect in self.effects)

    def adding(self, effect: Effect | None) -> "Chain":
        effects = filter(None, (*self.effects, effect))
        return replace(self, effects=tuple(sorted(effects, key=lambda e: EFFECTS.index(type(e)))))

    def uses(self) -> list[Use]:
        return [use for effect in self.effects for use in effect.uses()]

    def responses(self, sample_rate: int) -> tuple[Response | None, Response | None]:
        """Return the filter of the foreground and that of the background, where they have one."""
        before = [(e, e.response(sample_rate)) for e in self.effects if isinstance(e, BeforeMix)]
        of_foreground = [response for _, response in before]
        of_background = [response for effect, response in before if effect.ON_BACKGROUND]
        return (
            reduce(Response.then, of_foreground) if of_foreground else None,
            reduce(Response.then, of_background) if of_background else None,
        )

    @property
    def after_mix(self) -> list[AfterMix]:
        return [effect for effect in self.effects if isinstance(effect, AfterMix)]

    @property
    def is_lossy(self) -> bool:
        return any(effect.IS_LOSSY for effect in self.after_mix)

    def start(self, mixture: Mixture) -> Process:
        """Start all the effects after the mix, and return them as one process."""
        processes = [effect.start(mixture) for effect in self.after_mix]

        def process(block: np.ndarray) -> np.ndarray:
            for step in processes:
                block = step(block)
            return block

        return process
