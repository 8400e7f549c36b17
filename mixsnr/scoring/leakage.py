"""Notice when a detector is scored on sources that it has seen, or on another task than its own."""

from collections.abc import Iterable

from mixsnr.corpus.api import CorpusData, SourceUse, shared_sources
from mixsnr.detectors.api import Training
from mixsnr.errors import Caveat, listing, warn
from mixsnr.options import Protocol
from mixsnr.scoring.corpus_view import Part

BY_PROTOCOL = {
    Protocol.RANDOM_FRAMES: "random-frames puts overlapping frames of one event in both "
    "training and test",
    Protocol.BLOCKS: "blocks trains or tunes on other parts of the scenes that it scores, so "
    "sources are on both sides",
}


def sources_in(corpus: CorpusData, parts: Iterable[Part]) -> frozenset[SourceUse]:
    return frozenset(use for scene in {p.scene for p in parts} for use in corpus.source_uses(scene))


def find_leak(
    scored: frozenset[SourceUse], *, learnt: Iterable[SourceUse], tuned: Iterable[SourceUse]
) -> str | None:
    for seen, how in ((learnt, "it has learnt from"), (tuned, "its threshold was tuned on")):
        if shared := shared_sources(seen, scored):
            return (
                f"{how} groups or clips that are also scored ({listing(map(repr, shared), most=3)})"
            )
    return None


def warn_of_training(training: Training, corpus: CorpusData, *, leaks: bool = False) -> None:
    about = corpus.description
    if not (training.complete or leaks):
        warn(
            "training sources unknown, so a leak cannot be ruled out. Let mixsnr train it, or "
            "check yourself that it has seen none of the scored sources.",
            Caveat,
        )
    if training.sample_rate not in (None, about.grid.sample_rate):
        warn(f"it was trained at {training.sample_rate} Hz, so it hears the audio at that rate.")
    if training.builtin_sounds and not about.builtin_sounds:
        warn("it was trained on the built-in synthetic sounds, which are only stand-ins.", Caveat)
