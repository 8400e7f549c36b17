"""Whether two corpora are one benchmark: the same plan and sources, and audio equal to rounding.

Checksums differ as soon as one bit does, so the size of a difference is estimated from the
mixtures' sketches. A codec can turn rounding into a large difference, so its files are not judged.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from enum import Enum, auto

import numpy as np
from pydantic import BaseModel

from mixsnr.audio import sketch
from mixsnr.audio.levels import Weighting, describe_levels
from mixsnr.audio.write import FORMATS
from mixsnr.corpus.corpus import Corpus, read_mixture
from mixsnr.corpus.folder import CorpusKind, title_of
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.errors import InputError

_STORED_SKETCHES = 32
"""Results keep only so many sums of sketches, so that results.json stays small."""
_ROUNDING_STEPS, _FINEST_ROUNDING = 2, 1e-5
"""Rounding may move audio by two steps of its format, or by -100 dBFS if the steps are finer."""


class AudioIdentity(BaseModel, frozen=True):
    fingerprint: str
    checksum: str = ""
    """A hash of the mixtures' checksums, which does not depend on the order of the SNRs."""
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
    """This is compared when one of the two corpora has no `plan_fingerprint`."""
    on_disk: bool = False
    kind: CorpusKind
    target: list[str]
    builtin_sounds: bool = False
    weighting: Weighting = "flat"
    band_hz: tuple[float, float] | None = None
    about: dict[str, str] = {}
    audio: AudioIdentity | None = None

    @property
    def title(self) -> str:
        return title_of(self.about) or self.name

    @property
    def snrs_are(self) -> str:
        return describe_levels(self.weighting, self.band_hz)


class Agreement(Enum):
    SAME = auto()
    ROUNDING = auto()
    UNCHECKED = auto()
    """The plans are the same and the checksums are not, and one corpus has no sketches."""
    OTHER_AUDIO = auto()
    OTHER_PLAN = auto()


def identity_of(corpus: Corpus) -> Identity:
    return Identity(
        name=corpus.name,
        fingerprint=corpus.fingerprint,
        plan_fingerprint=corpus.plan_fingerprint,
        former_fingerprint=corpus.former_fingerprint,
        on_disk=corpus.on_disk,
        kind=corpus.description.kind,
        target=list(corpus.description.targets),
        builtin_sounds=corpus.description.builtin_sounds,
        weighting=corpus.description.weighting,
        band_hz=corpus.description.band_hz,
        about=corpus.description.about,
        audio=_audio_identity(corpus.whole) if corpus.on_disk else None,
    )


def agreement(first: Identity, second: Identity) -> Agreement:
    """Return how far two corpora agree. One in memory has no files, so only its plan counts."""
    if first.fingerprint and first.fingerprint == second.fingerprint:
        return Agreement.SAME
    plans = first.plan_fingerprint, second.plan_fingerprint
    if not all(plans):
        plans = first.former_fingerprint, second.former_fingerprint
    if not all(plans) or plans[0] != plans[1]:
        return Agreement.OTHER_PLAN
    if not (first.on_disk and second.on_disk):
        return Agreement.SAME
    ours, theirs = first.audio, second.audio
    if ours is None or theirs is None:
        return Agreement.UNCHECKED
    if ours.fingerprint == theirs.fingerprint or "" != ours.checksum == theirs.checksum:
        return Agreement.SAME
    if not (ours.sketches and theirs.sketches):
        return Agreement.UNCHECKED
    for pair in zip(ours.sketches, theirs.sketches, strict=True):
        one, other = map(sketch.from_text, pair)
        if one is None or other is None or sketch.distance(one, other) > ours.rounding:
            return Agreement.OTHER_AUDIO
    return Agreement.ROUNDING


def rounding_limit(corpus: Corpus) -> float:
    """Return the largest RMS difference that counts as rounding, as a share of full scale."""
    form = FORMATS[corpus.description.audio_format]
    return max(0 if form.is_float else _ROUNDING_STEPS / form.full_scale, _FINEST_ROUNDING)


def coded_conditions(corpus: Corpus) -> set[str]:
    """Return the names of the conditions that have a codec."""
    return {row.condition for row in corpus.tables["conditions"] if row.codec}


def measured_sketch(corpus: Corpus, row: MixtureRow) -> np.ndarray | None:
    """Return the sketch of a mixture's file if that is intact, and otherwise the manifest's."""
    try:
        blocks = read_mixture(corpus.path, row, corpus.sample_rate)
        return sketch.from_text(sketch.sketch_of(blocks))
    except InputError:
        return sketch.from_text(row.sketch)


def other_libraries(first: Mapping[str, str], second: Mapping[str, str]) -> list[str]:
    """Name each library of which two corpora were built with different releases."""
    return [
        f"{name} {version} against {second[name]}"
        for name, version in first.items()
        if second.get(name, version) != version
    ]


def _audio_identity(corpus: Corpus) -> AudioIdentity:
    coded = coded_conditions(corpus)
    rows = [row for row in corpus.mixture_rows if row.condition not in coded]
    if corpus.fingerprint == corpus.description.fingerprint:
        sketches = [sketch.from_text(row.sketch) for row in rows]
    else:  # whoever changed the checksums may have left the sketches as they were
        sketches = [measured_sketch(corpus, row) for row in rows]
    checksums = "".join(sorted(row.sha256 for row in corpus.mixture_rows))
    return AudioIdentity(
        fingerprint=corpus.fingerprint,
        checksum=hashlib.sha256(checksums.encode()).hexdigest(),
        sketches=_combined(sketches),
        rounding=rounding_limit(corpus),
        coded_conditions=sorted(coded),
        libraries=corpus.description.libraries,
    )


def _combined(sketches: Sequence[np.ndarray | None]) -> list[str]:
    """Reduce the mixtures' sketches to a few, by summing them under random signs in turn."""
    known = [values for values in sketches if values is not None]
    if not known or len(known) < len(sketches):
        return []
    signed = np.array(known) * sketch.signs("mixtures", len(known))[:, None]
    parts = np.array_split(signed, min(_STORED_SKETCHES, len(known)))
    return [sketch.to_text(part.sum(axis=0) / math.sqrt(len(part))) for part in parts]
