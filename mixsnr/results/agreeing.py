"""Whether results from separate runs may stand in one table, and what must then be said of them."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from mixsnr.corpus.description import title_of
from mixsnr.corpus.identity import Identity, Likeness, likeness, other_libraries
from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.results.several import Named
from mixsnr.results.tables import Tables, classes_of, corpora_of, scores_each_scene_once, seeds_of

OF_EACH_DETECTOR = (
    *("threshold", "max_false_alarms", "fill_misses", "drop_hits", "sample_rate", "label_map"),
    *("train_snr", "train_conditions", "column", "ignore_column", "psds"),
)
"""The options that are a detector's own business, so that runs may differ in them."""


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
    theirs = corpora_of(second)
    return ((corpus, theirs[seed]) for seed, corpus in corpora_of(first).items())


def _other_corpora(first: Tables, second: Tables) -> Iterator[str]:
    if set(seeds_of(first)) != set(seeds_of(second)):
        yield f"the seeds: {listing(seeds_of(first))} against {listing(seeds_of(second))}"
        return
    for one, other in _corpus_pairs(first, second):
        names, found = f"{_called(one)} against {_called(other)}", likeness(one, other)
        if found is Likeness.OTHER_PLAN:
            yield f"the corpus, which has another recipe, other scenes or other sources: {names}"
            return
        if found is Likeness.OTHER_AUDIO:
            yield f"the corpus's audio, by more than rounding: {names}{_built_with(one, other)}"
            return


def _called(corpus: Identity) -> str:
    title = title_of(corpus.get("about") or {}) or corpus["name"]
    return f"{title!r} (fingerprint {corpus['fingerprint'][:12]})"


def _built_with(one: Identity, other: Identity) -> str:
    libraries = ((corpus.get("audio") or {}).get("libraries", {}) for corpus in (one, other))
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
    """What must be equal, by the name that a user knows. Older formats had fewer options."""
    asked, classes = results.info["protocol"], classes_of(results)
    targets = listing(sorted(classes or results.info["corpus"]["target"]), most=1000)
    way = {
        "the split": asked["split"],
        "the protocol": asked["protocol"],
        "the target": f"each of {targets} as a class" if classes else targets,
        "--key, which scores each scene once": "given"
        if scores_each_scene_once(results.info)
        else "not given",
        "--ignore-edges": asked.get("ignore_edges_s", 0),
    }
    flags = {"--merge-events": "merge_events", "--period": "period_s", "--intervals": "intervals"}
    way |= {flag: asked[key] for flag, key in flags.items() if key in asked}
    if asked["protocol"] == "k-fold":
        way["--folds"] = asked["folds"]
    if asked["protocol"] == "random-frames" or asked.get("intervals") == "scenes":
        way["--seed"] = asked["seed"]
    return way


def _warn_of_audio(results: Named) -> None:
    """Each is held against the first, or against the first that has audio if that is a recipe."""
    (one, first), *others = sorted(
        results, key=lambda own: not own[1].info["corpus"].get("on_disk")
    )
    for other, second in others:
        for ours, theirs in _corpus_pairs(first, second):
            found = likeness(ours, theirs)
            if found is Likeness.ROUNDING:
                text = (
                    f"{one} and {other} were scored on audio that differs only by rounding"
                    f"{_built_with(ours, theirs)}. Its plan and its sources are the same."
                )
                if coded := ours["audio"]["coded_conditions"]:
                    text += f" Under {listing(coded)}, a codec may have made the difference larger."
                warn(text, Caveat)
            elif found is Likeness.UNCHECKED:
                warn(
                    f"{one} and {other} were scored on audio with the same plan and sources, but "
                    "other checksums. A codec, or a corpus or results from before format 5, "
                    "cannot show whether that is only rounding.",
                    Caveat,
                )
