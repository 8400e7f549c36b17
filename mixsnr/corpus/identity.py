"""Whether two corpora are one benchmark: the same plan and sources, and audio equal to rounding."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from enum import Enum, auto

import numpy as np
from pydantic import BaseModel

from mixsnr.audio import api as sketch
from mixsnr.audio.api import FORMATS
from mixsnr.corpus.description import CorpusKind, Description, title_of
from mixsnr.corpus.manifests import Manifests, MixtureRow
from mixsnr.corpus.reading import CorpusData, read_mixture
from mixsnr.errors import InputError

_PARTS = 32
_ROUNDING_STEPS, _FINEST_ROUNDING = 2, 1e-5


class AudioIdentity(BaseModel, frozen=True):
    fingerprint: str
    checksum: str = ""
    """Of the mixtures' checksums, in whatever order the recipe lists its SNRs."""
    sketches: list[str]
    rounding: float
    coded_conditions: list[str]
    libraries: dict[str, str]


class Identity(BaseModel, frozen=True):
    """A corpus as results.json records it."""

    name: str
    fingerprint: str
    plan_fingerprint: str = ""
    former_fingerprint: str = ""
    """It stands in for the plan's where the other side has none."""
    on_disk: bool = False
    kind: CorpusKind
    target: list[str]
    builtin_sounds: bool = False
    about: dict[str, str] = {}
    audio: AudioIdentity | None = None

    @property
    def title(self) -> str:
        return title_of(self.about) or self.name


class Likeness(Enum):
    SAME = auto()
    ROUNDING = auto()
    UNCHECKED = auto()
    """The plans are the same and the checksums are not, and one of them has no sketches."""
    OTHER_AUDIO = auto()
    OTHER_PLAN = auto()


def identity_of(corpus: CorpusData) -> Identity:
    return Identity(
        name=corpus.name,
        fingerprint=corpus.fingerprint,
        plan_fingerprint=corpus.plan_fingerprint,
        former_fingerprint=corpus.former_fingerprint,
        on_disk=corpus.on_disk,
        kind=corpus.description.kind,
        target=list(corpus.description.targets),
        builtin_sounds=corpus.description.builtin_sounds,
        about=corpus.description.about,
        audio=_audio(corpus.whole) if corpus.on_disk else None,
    )


def likeness(first: Identity, second: Identity) -> Likeness:
    """A recipe in memory has no files to hash, so it goes by its plan."""
    if first.fingerprint and first.fingerprint == second.fingerprint:
        return Likeness.SAME
    plans = first.plan_fingerprint, second.plan_fingerprint
    if not all(plans):
        plans = first.former_fingerprint, second.former_fingerprint
    if not all(plans) or plans[0] != plans[1]:
        return Likeness.OTHER_PLAN
    if not (first.on_disk and second.on_disk):
        return Likeness.SAME
    ours, theirs = first.audio, second.audio
    if ours is None or theirs is None:
        return Likeness.UNCHECKED
    if ours.fingerprint == theirs.fingerprint or "" != ours.checksum == theirs.checksum:
        return Likeness.SAME
    if not (ours.sketches and theirs.sketches):
        return Likeness.UNCHECKED
    for pair in zip(ours.sketches, theirs.sketches, strict=True):
        one, other = map(sketch.from_text, pair)
        if one is None or other is None or sketch.distance(one, other) > ours.rounding:
            return Likeness.OTHER_AUDIO
    return Likeness.ROUNDING


def rounding_limit(description: Description) -> float:
    """The most that rounding moves a file, as an RMS and a share of full scale."""
    form = FORMATS[description.audio_format]
    return max(0 if form.is_float else _ROUNDING_STEPS / form.full_scale, _FINEST_ROUNDING)


def coded_conditions(manifests: Manifests) -> set[str]:
    """A codec can turn rounding into a large difference, so its files cannot be judged."""
    return {row.condition for row in manifests.conditions if row.codec}


def measured_sketch(corpus: CorpusData, row: MixtureRow) -> np.ndarray | None:
    """From the file where that is intact, and otherwise from the manifest."""
    try:
        blocks = read_mixture(corpus.path, row, corpus.description.grid.sample_rate)
        return sketch.from_text(sketch.sketch_of(blocks))
    except InputError:
        return sketch.from_text(row.sketch)


def other_libraries(first: Mapping[str, str], second: Mapping[str, str]) -> list[str]:
    return [
        f"{name} {version} against {second[name]}"
        for name, version in first.items()
        if second.get(name, version) != version
    ]


def _audio(corpus: CorpusData) -> AudioIdentity:
    coded = coded_conditions(corpus.manifests)
    rows = [row for row in corpus.manifests.mixtures if row.condition not in coded]
    if corpus.fingerprint == corpus.description.fingerprint:
        sketches = [sketch.from_text(row.sketch) for row in rows]
    else:  # whoever changed the checksums may have left the sketches
        sketches = [measured_sketch(corpus, row) for row in rows]
    checksums = "".join(sorted(row.sha256 for row in corpus.manifests.mixtures))
    return AudioIdentity(
        fingerprint=corpus.fingerprint,
        checksum=hashlib.sha256(checksums.encode()).hexdigest(),
        sketches=_in_parts(sketches),
        rounding=rounding_limit(corpus.description),
        coded_conditions=sorted(coded),
        libraries=corpus.description.libraries,
    )


def _in_parts(sketches: Sequence[np.ndarray | None]) -> list[str]:
    """A sketch for each of a few parts, made of its files' sketches as those are of samples."""
    known = [values for values in sketches if values is not None]
    if not known or len(known) < len(sketches):
        return []
    signed = np.array(known) * sketch.signs("mixtures", len(known))[:, None]
    parts = np.array_split(signed, min(_PARTS, len(known)))
    return [sketch.to_text(part.sum(axis=0) / math.sqrt(len(part))) for part in parts]
