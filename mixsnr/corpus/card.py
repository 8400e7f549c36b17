"""The data card that every corpus carries, and the summary that `build` prints.

The card's text is in card.md. A card without a record of its checksum counts as unedited only if
that template gives all its paragraphs, so reworded ones belong in `without_former_sentences`.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.folder import BUILTIN_NOTE, CARD, CorpusKind, Description, title_of
from mixsnr.corpus.frames import SceneFrames
from mixsnr.corpus.manifests import SourceRow
from mixsnr.errors import listing, plural
from mixsnr.files.markup import printable, render
from mixsnr.files.text import read_text
from mixsnr.migrations import without_former_sentences
from mixsnr.recipe.model import in_split_order
from mixsnr.synthesis.effects import EFFECTS, AfterMix
from mixsnr.synthesis.keys import BUILTIN

SUMMARY_HEADERS = ("split", "scenes", "minutes", "target events", "share of time")

_VARIED = ("pitch_semitones", "stretch", "speed", "colour_db", "gain_db")
_WEB_ADDRESS = re.compile(r"https?://[\w.~:/?#@!&*+,;=%()-]+")
_NO_LICENCE = re.compile(r"|unknown|none|null|n ?a|not (given|known|specified)|unspecified|tbd")
_LICENCE_TERMS = {
    r"\bnc\b|\bbync|non ?commercial|(research|academic) (use|purposes?|only)": (
        "a non-commercial licence",
        "The mixtures may not be used commercially either.",
    ),
    r"\bsa\b|\bby(nc)?sa\b|share ?alike|\b[al]?gpl|\bodbl": (
        "a share-alike licence",
        "The mixtures must be handed on under the same terms.",
    ),
    r"\bnd\b|\bby(nc)?nd\b|no ?deriv": (
        "a licence that allows no derivatives",
        "Mixtures of them may not be handed on without permission.",
    ),
}


def data_card(corpus: Corpus) -> str:
    recipe = corpus.description.recipe or {}
    conditions = recipe.get("conditions") or {}
    asked = {key for keys in conditions.values() for key in keys}
    after_mix = (effect for effect in EFFECTS if issubclass(effect, AfterMix))
    return render(
        "corpus/card.md",
        **page_values(corpus.description, corpus.tables["sources"]),
        corpus=corpus,
        recipe=recipe,
        summary_headers=SUMMARY_HEADERS,
        split_rows=summary_rows(corpus),
        snrs=", ".join(f"{float(snr_db):g}" for snr_db in recipe.get("snr_db", ())),
        own_noise=own_noise_note(corpus),
        varied={kind: _values(recipe.get(kind, {}), _VARIED) for kind in ("events", "backgrounds")},
        conditions=[[name, _effects(keys) or "none"] for name, keys in conditions.items()],
        has_effects_after_mix=any(asked & effect.Keys.model_fields.keys() for effect in after_mix),
    )


def page_values(description: Description, sources: list[SourceRow]) -> dict[str, Any]:
    """Return the values for the heading and the credits, which a challenge's page has too."""
    about, terms = description.about, Counter((row.credit, row.license) for row in sources)
    return {
        "description": description,
        "about": about,
        "title": title_of(about) or f"A corpus for detecting {' or '.join(description.targets)}",
        "is_web_address": _WEB_ADDRESS.fullmatch,
        "citation": list(map(printable, about.get("citation", "").splitlines())),
        "builtin_note": BUILTIN_NOTE,
        "licence_warnings": list(licence_warnings(sources)),
        "credits": [
            [credit or "not given", licence or "not given", str(count)]
            for (credit, licence), count in sorted(terms.items())
        ],
    }


def is_unedited_card(corpus: Corpus) -> bool:
    """Return whether the corpus has a card of which mixsnr would write every paragraph."""

    def paragraphs(text: str) -> set[str]:
        return {" ".join(own.split()) for own in without_former_sentences(text).split("\n\n")}

    path = corpus.path / CARD
    return path.is_file() and paragraphs(read_text(path)) <= paragraphs(data_card(corpus))


def summary_rows(corpus: Corpus) -> list[list[str]]:
    """Summarise each split. Minutes count each scene once, and the share of time is of frames."""
    scenes, description = corpus.scenes.values(), corpus.description
    frames = SceneFrames(scenes, description.grid)
    events = [event for event in frames.events if event.label in description.targets]
    spans = frames.covered_by(events)
    by_scene = {
        "scenes": 1,
        "samples": [scene.samples for scene in scenes],
        "events": np.bincount(frames.scenes_of(events), minlength=len(scenes)),
        "target_frames": frames.sum_by_scene(spans, np.diff(spans)[:, 0]).astype(int),
        "frames": frames.counts,
    }
    totals = pd.DataFrame(by_scene, index=[scene.split for scene in scenes]).groupby(level=0).sum()
    rows = []
    for split in in_split_order(totals.index):
        count, samples, target_events, target_frames, all_frames = totals.T[split]
        minutes, share = samples / corpus.sample_rate / 60, target_frames / max(all_frames, 1)
        rows.append([split, str(count), f"{minutes:.1f}", str(target_events), f"{share:.1%}"])
    return rows


def own_noise_note(corpus: Corpus) -> str | None:
    """Say how noisy whole recordings were before anything was added to them."""
    if corpus.description.kind is not CorpusKind.RECORDINGS:
        return None
    events, targets = corpus.events, corpus.description.targets
    snrs_db = events["estimated_snr_db"][events["label"].isin(targets)].dropna()
    if snrs_db.empty:
        return None
    return (
        f"The recordings' own noise stays. Against it, the median target has an estimated SNR of "
        f"{snrs_db.median():.0f} dB, so a background that is added at a higher SNR changes little."
    )


def licence_warnings(sources: Iterable[SourceRow]) -> Iterator[str]:
    """Say what the sources' licences ask of whoever hands the corpus on."""
    counts = Counter(row.license for row in sources if not row.path.startswith(f"{BUILTIN}:"))
    # CC-BY-NC-4.0, CC BY-NC 4.0 and the end of that licence's address give the same words.
    words = {text: " ".join(re.findall(r"[^\W\d_]+|\d+", text.casefold())) for text in counts}
    if missing := sum(counts[text] for text in counts if _NO_LICENCE.fullmatch(words[text])):
        yield (
            f"The licence is missing for {plural(missing, 'source')}, so nobody can tell whether "
            "this audio may be handed on. Give it as license in the recipe or in the CSV file "
            "that lists the clips, or as --license to mixsnr import."
        )
    for pattern, (kind, consequence) in _LICENCE_TERMS.items():
        if found := sorted(text for text in counts if re.search(pattern, words[text])):
            have = plural(sum(counts[text] for text in found), "source has", "sources have")
            yield f"{have} {kind} ({listing(found)}). {consequence}"


def _effects(keys: dict[str, Any]) -> str:
    """Describe a condition's background and effects, in the order in which they act."""
    parts = [f"background: {' + '.join(keys['background'])}"] if "background" in keys else []
    for key in (key for effect in EFFECTS for key in effect.Keys.model_fields if key in keys):
        if not isinstance(table := keys[key], dict):
            parts.append(_values(keys, [key]))
        elif table.get("source"):
            parts.append(f"measured {key}")
        else:
            given = [name for name in table if table[name] and name != "reuse"]
            parts.append(f"{key}: {_values(table, given)}")
    return "; ".join(parts)


def _values(section: dict[str, Any], keys: Iterable[str]) -> str:
    """List some keys of a recipe's section with their values, as in "speed 0.8 to 1.2"."""

    def shown(value: Any) -> str:
        if not isinstance(value, list):
            return str(value)
        return " to ".join(f"{end:g}" for end in dict.fromkeys(value))

    return ", ".join(f"{key} {shown(section[key])}" for key in keys if key in section)
