"""Judge rebuilt audio whose checksums have changed: is it rounding, or another sound?"""

import math

from mixsnr import parallel
from mixsnr.audio import api as sketch
from mixsnr.corpus.description import Description
from mixsnr.corpus.identity import (
    coded_conditions,
    measured_sketch,
    other_libraries,
    rounding_limit,
)
from mixsnr.corpus.manifests import Manifests, MixtureRow
from mixsnr.corpus.reading import CorpusData
from mixsnr.errors import InputError, listing, plural
from mixsnr.version import __version__


def judge_changes(
    old: CorpusData,
    manifests: Manifests,
    description: Description,
    *,
    jobs: int,
    accept_changes: bool,
) -> str | None:
    """What to tell of the new audio, if anything. A change that nothing explains is refused."""
    before = {row.mixture: row for row in old.manifests.mixtures}
    changed = [
        row
        for row in manifests.mixtures
        if row.mixture not in before or before[row.mixture].sha256 != row.sha256
    ]
    if not changed:
        return None
    coded = coded_conditions(manifests)
    plain = [row for row in changed if row.condition not in coded]

    def distance(row: MixtureRow) -> float:
        earlier = measured_sketch(old, before[row.mixture]) if row.mixture in before else None
        now = sketch.from_text(row.sketch)
        return math.nan if earlier is None or now is None else sketch.distance(earlier, now)

    measured = parallel.run(distance, plain, jobs=jobs)
    distances = list(
        parallel.progress(measured, total=len(plain), what="comparing", unit="mixture")
    )
    limit = rounding_limit(description)
    real = {row.mixture: size for row, size in zip(plain, distances, strict=True) if size > limit}
    libraries = _libraries(old.description, description)
    if real:
        verdict = (
            f"{plural(len(real), 'mixture')} came out different by more than rounding, by up to "
            f"{20 * math.log10(max(real.values())):.0f} dBFS RMS ({listing(real, most=3)})."
        )
        if not (accept_changes or old.was_edited):
            raise InputError(
                f"{old.path}: {verdict} No source changed. {libraries} "
                "Nothing was replaced. Restore the manifests if they were edited, or install the "
                "releases that built it. To keep the new audio as another benchmark, add "
                "--accept-changes."
            )
        verdict += " Results will not compare with the original's."
    elif old.was_edited:
        verdict = "The manifests were edited, so results will not compare with the original's."
    elif any(map(math.isnan, distances)):
        verdict = (
            "Without the earlier audio, manifests that have no sketches cannot show whether that "
            "is only rounding."
        )
    elif plain:
        verdict = "The audio differs only by rounding, so it is the same benchmark."
    else:
        verdict = "The plan is the same."
    if (in_codecs := len(changed) - len(plain)) and not old.was_edited:
        verdict += (
            f" The {plural(in_codecs, 'mixture')} that went through a codec could not be judged, "
            "since a codec can turn rounding into a large difference."
        )
    names = listing((row.mixture for row in changed), most=3)
    return (
        f"the checksum has changed for {plural(len(changed), 'mixture')} ({names}), though no "
        f"source changed. {verdict} {libraries} The "
        f"manifests now hold the new checksums; the fingerprint was {old.description.fingerprint}."
    )


def _libraries(earlier: Description, now: Description) -> str:
    if not earlier.libraries:
        return "It does not record which releases of NumPy, SciPy, soxr and the decoders built it."
    if others := other_libraries(earlier.libraries, now.libraries):
        return f"It was built with {listing(others)} here."
    if earlier.mixsnr_version != __version__:
        return f"It was built by mixsnr {earlier.mixsnr_version}, whose decoding may differ."
    return "The libraries are those that built it, but processors can round differently."
