"""Tell whether results were scored on a corpus, so that its audio may be played under them."""

from mixsnr.audio.api import AUDIO_SUFFIXES
from mixsnr.corpus.api import (
    CorpusData,
    CorpusLike,
    Identity,
    Likeness,
    identity_of,
    is_recipe,
    likeness,
    open_data,
)
from mixsnr.errors import InputError, listing
from mixsnr.labels.api import base_name
from mixsnr.scoring.results.reading import Named
from mixsnr.scoring.results.tables import Tables


def same_corpus(first: Identity, second: Identity) -> bool:
    return likeness(first, second) in (Likeness.SAME, Likeness.ROUNDING)


def seeds_on(results: Tables, corpus: Identity) -> list[int | None]:
    return [seed for seed, own in results.record.corpora.items() if same_corpus(own, corpus)]


def shared_corpus(results: Named) -> Identity:
    """The first corpus on which all of them were scored."""
    candidates = [corpus for _, found in results for corpus in found.record.corpora.values()]
    for corpus in sorted(candidates, key=lambda own: not own.on_disk):
        if all(seeds_on(found, corpus) for _, found in results):
            return corpus
    names = listing(f"{origin} on {_describe(found)}" for origin, found in results)
    raise InputError(
        f"these results were scored on different corpora: {names}. Run `mixsnr eval CORPUS -o DIR` "
        "on one corpus, or show them apart."
    )


def open_scored(corpus: CorpusLike, results: Named) -> tuple[CorpusData, Identity]:
    """A corpus or a recipe, and how its results know it. A recipe takes a seed that was scored."""
    shared = shared_corpus(results)
    seeds = [seed for _, found in results for seed in seeds_on(found, shared)]
    seed = next((seed for seed in seeds if seed is not None), None) if is_recipe(corpus) else None
    data = open_data(corpus, seed=seed, targets=shared.target)
    if not results[0][1].record.has_frames:
        _check_recordings(data, *results[0])
        return data, shared
    identities = [identity_of(data)]
    if not all(seeds_on(found, identities[0]) for _, found in results):
        splits = dict.fromkeys(row.split for row in data.manifests.mixtures)
        identities += [identity_of(data.only(split)) for split in splits]  # from Corpus.split
    for identity in identities:
        if all(seeds_on(found, identity) for _, found in results):
            return data, identity
    origin, found = next(pair for pair in results if not seeds_on(pair[1], identities[0]))
    remedy = (
        "Give the recipe that was scored, or a corpus built from it with one of those seeds."
        if found.record.seed_numbers
        else "Give the corpus or recipe that was scored, or run `mixsnr eval` on this one."
    )
    raise InputError(
        f"{origin}: scored on {_describe(found)}, which is not {data.path} "
        f"({data.fingerprint[:12]}). {remedy}"
    )


def _check_recordings(data: CorpusData, origin: str, results: Tables) -> None:
    """`score` has seen no corpus, so its recordings can only be known by their names."""
    manifests = data.manifests
    paths = [*(row.path for row in manifests.mixtures), *(row.path for row in manifests.sources)]
    known = {base_name(path, AUDIO_SUFFIXES) for path in paths}
    names = dict.fromkeys(results.counts.get("filename", ()))
    if strays := [name for name in names if base_name(name, AUDIO_SUFFIXES) not in known]:
        raise InputError(
            f"{origin}: scored on {listing(strays, most=3)}, which {data.path} lacks. Give the "
            "recordings that were scored, or the results alone."
        )


def _describe(results: Tables) -> str:
    corpus, seeds = results.record.corpus, results.record.seed_numbers
    mark = f"seeds {listing(seeds)}" if seeds else f"fingerprint {corpus.fingerprint[:12]}"
    return f"{corpus.name!r} ({mark})"
