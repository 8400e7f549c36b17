"""Whether results from separate runs may stand in one table, and what must then be said of them."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from mixsnr.corpus.api import Identity, Likeness, likeness, other_libraries
from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.scoring.results.reading import Named
from mixsnr.scoring.results.tables import Tables


def check_agreement(results: Named) -> None:
    for (one, first), (other, second) in combinations(results, 2):
        faults = list(_other_corpora(first, second)) or list(_other_protocols(first, second))
        if faults:
            raise InputError(
                f"{one} and {other} cannot be compared. They differ in:\n  "
                + "\n  ".join(faults)
                + "\nScore them on one corpus with the same options, or show them apart."
            )
    _warn_of_audio(results)


def _corpus_pairs(first: Tables, second: Tables) -> Iterator[tuple[Identity, Identity]]:
    theirs = second.record.corpora
    return ((corpus, theirs[seed]) for seed, corpus in first.record.corpora.items())


def _other_corpora(first: Tables, second: Tables) -> Iterator[str]:
    if first.record.kind != second.record.kind:
        yield f"the command: {first.record.kind} against {second.record.kind}"
        return
    if set(first.record.seed_numbers) != set(second.record.seed_numbers):
        ours, theirs = (listing(own.record.seed_numbers) for own in (first, second))
        yield f"the seeds: {ours} against {theirs}"
        return
    for one, other in _corpus_pairs(first, second):
        names, found = f"{_called(one)} against {_called(other)}", likeness(one, other)
        if found is Likeness.OTHER_PLAN and not first.record.has_frames:
            yield f"the true labels or the recordings' durations: {names}"
            return
        if found is Likeness.OTHER_PLAN:
            yield f"the corpus, which has another recipe, other scenes or other sources: {names}"
            return
        if found is Likeness.OTHER_AUDIO:
            yield f"the corpus's audio, by more than rounding: {names}{_built_with(one, other)}"
            return


def _called(corpus: Identity) -> str:
    return f"{corpus.title!r} (fingerprint {corpus.fingerprint[:12]})"


def _built_with(one: Identity, other: Identity) -> str:
    libraries = (corpus.audio.libraries if corpus.audio else {} for corpus in (one, other))
    others = other_libraries(*libraries)
    return f" (built with {listing(others)})" if others else ""


def _other_protocols(first: Tables, second: Tables) -> Iterator[str]:
    ours, theirs = _protocol(first), _protocol(second)
    differing = [key for key in ours if key in theirs and ours[key] != theirs[key]]
    for key in differing:
        one, other = (f"{v:g}" if isinstance(v, float) else v for v in (ours[key], theirs[key]))
        yield f"{key}: {one} against {other}"
    if not differing:  # as when one of them was scored on a part of the corpus, from Python
        scored = [set(found.mixtures.get("mixture", ())) for found in (first, second)]
        if all(scored) and scored[0] != scored[1]:
            yield f"the mixtures that were scored: {len(scored[0]):,} against {len(scored[1]):,}"


def _protocol(results: Tables) -> dict[str, Any]:
    """Return what must be equal, by the name that a user knows.

    The other options are each detector's own business. What is not known is left out.
    """
    record = results.record
    asked, classes = record.protocol, record.classes * record.has_frames
    targets = listing(sorted(classes or record.corpus.target), most=1000)
    way = {
        "the split": asked.split,
        "the protocol": asked.protocol,
        "the target": f"each of {targets} as a class" if classes else targets,
        "--key, which scores each scene once": "given"
        if record.scores_each_scene_once
        else "not given",
        "--ignore-edges": asked.ignore_edges_s,
        "--merge-events": asked.merge_events,
        "--period": asked.period_s,
        "--segment": asked.segment_s,
        "--collar": asked.collar_s,
        "--offset-share": asked.offset_share,
        "--folds": asked.folds if asked.protocol == "k-fold" else None,
        "--seed": asked.seed if asked.protocol == "random-frames" else None,
    }
    return {name: value for name, value in way.items() if value is not None}


def _warn_of_audio(results: Named) -> None:
    """Each is held against the first, or against the first that has audio if that is a recipe."""
    (one, first), *others = sorted(results, key=lambda own: not own[1].record.corpus.on_disk)
    for other, second in others:
        for ours, theirs in _corpus_pairs(first, second):
            found = likeness(ours, theirs)
            if found is Likeness.ROUNDING:
                text = (
                    f"{one} and {other} were scored on audio that differs only by rounding"
                    f"{_built_with(ours, theirs)}. Its plan and its sources are the same."
                )
                if coded := ours.audio and ours.audio.coded_conditions:
                    text += f" Under {listing(coded)}, a codec may have made the difference larger."
                warn(text, Caveat)
            elif found is Likeness.UNCHECKED:
                warn(
                    f"{one} and {other} were scored on audio with the same plan and sources, but "
                    "other checksums. Whether that is only rounding cannot be told after a codec, "
                    "or without the sketches that new corpora and results have.",
                    Caveat,
                )
