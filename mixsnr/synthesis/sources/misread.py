"""Say why a corpus from before format 6 comes out differently when it is built again."""

from collections.abc import Iterable

from mixsnr.audio.frames import to_sample
from mixsnr.audio.read import AudioFile
from mixsnr.errors import listing
from mixsnr.synthesis.sources.source import Source

_FIRST_FORMAT_READ_RIGHTLY = 6
_PAGED_SAMPLES = 1 << 23


def once_misread(sources: Iterable[Source], sample_rate: int, format_version: int) -> str | None:
    """Sentences that name the files which that format's releases could cut short or shift."""
    if format_version >= _FIRST_FORMAT_READ_RIGHTLY:
        return None
    latest = {
        source.file: source
        for source in sorted(sources, key=lambda source: source.onset_s or 0)
        if source.file is not None
    }
    reasons = {}
    for path, source in latest.items():
        with AudioFile(path) as file:
            start = to_sample(source.onset_s or 0, file.sample_rate)
            if source.kind == "backgrounds":
                samples = file.length_hint() if file.seeks else 0
                if samples * max(1, sample_rate / file.sample_rate) > _PAGED_SAMPLES:
                    start = samples  # a long background is read in slices, up to its end
            if faults := file.faults(start):
                reasons[source.path] = "; ".join(faults)
    if not reasons:
        return None
    named = listing((f"{path} ({reason})" for path, reason in sorted(reasons.items())), most=6)
    return (
        f"Releases before 0.6 could read these sources differently: {named}. They are now read "
        "whole and on time, but the manifests' times and levels were measured then. Build again "
        "from the recipe, or use the release that made the corpus to get its old bytes."
    )
