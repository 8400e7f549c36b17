"""The data card that every corpus carries."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from mixsnr.corpus.description import BUILTIN_NOTE, CorpusKind, Description, title_of
from mixsnr.corpus.manifests import UNKNOWN_FILE, Manifests, SourceRow
from mixsnr.corpus.writing.licences import credit_table, licence_warnings
from mixsnr.corpus.writing.summary import SUMMARY_HEADERS, own_noise_note_, summary_rows_
from mixsnr.files.api import markdown_table, markdown_text, printable
from mixsnr.synthesis.api import EFFECTS, AfterMix

CARD = "README.md"

_SYNTHETIC = """\
Events were trimmed, brought to one power ({level_dbfs:g} dBFS over their labelled samples) and
placed one after another, with gaps of {gap_s[0]:g} to {gap_s[1]:g} s. Each scene was mixed with its
background at {snrs} dB. The seed was {seed}.

**The SNR** is the foreground's mean power over its labelled samples, divided by the background's
mean power over the scene. It is {weighted}, and gaps do not count toward the
foreground.{domain}{changes}

## Rebuilding

`corpus.json` holds the recipe, and `manifests/` every placement and checksum. With the clips listed
in `manifests/sources.csv`, the first command makes the audio again and the second checks it:

    mixsnr rebuild CORPUS --events EVENTS --backgrounds BACKGROUNDS{rooms}
    mixsnr verify CORPUS
"""
_RECORDINGS = """\
Each scene is a whole real recording with its own labels and level, made mono and brought to one
sample rate. It was mixed with a background at {snrs} dB, and turned down only where it would
have clipped. The seed was {seed}.

**The SNR** is the recording's mean power over its target samples, divided by the mean power of
the added background. It is {weighted}. A recording with no target takes the median power of those
in its group, or else in its split, or else of all; `manifests/recordings.csv` gives each one's.
{own_noise}{domain}{changes}

## Rebuilding

`corpus.json` holds the recipe, and `manifests/` every label and checksum. With the files listed in
`manifests/sources.csv`, the first command makes the audio again and the second checks it:

    mixsnr rebuild CORPUS --recordings RECORDINGS --backgrounds BACKGROUNDS{rooms}
    mixsnr verify CORPUS
"""
_AMPLITUDE = """
This corpus applies the power gain to the samples (`gain_domain = "amplitude"`), so the true SNR
in dB is twice the nominal one: use `measured_snr_db`."""
_IMPORTED = """\
These are real recordings with their own labels, made mono and brought to one sample rate.

**The SNR** was not set. Each event's `estimated_snr_db` is its power less that of the unlabelled
audio around it, divided by the latter.

## Rebuilding

Run `mixsnr import` on the recordings listed in `manifests/sources.csv`. `mixsnr verify CORPUS`
checks this copy.
"""
_SPLITS = """\
No group in `manifests/sources.csv` is in two splits. If the files of one speaker or place are
in several groups, that speaker or place can still be in two splits."""
_BY_TIME = " The backgrounds are an exception: each split has its own stretch of the same ones."
_PLAN = """\
Its plan and its sources have the fingerprint `{}`.
That one stays the same on a machine that rounds the audio differently."""
_CHANNELS = """\
Where `manifests/sources.csv` gives a `channel`, only that channel of the file was used."""
_UNKNOWN = """\
The labels leave some stretches open. They are listed in `manifests/{file}`, and mixsnr does not
score them."""
_CONDITIONS = """\
**Conditions.** Every scene was rendered under each of these, with the same events at the same
times. A room acts on the foreground, and a filter on the whole mixture. The SNR was set after them,
and a reverberant tail is not labelled. `manifests/conditions.csv` gives each scene's values."""
_AFTER_MIX = """\
Clipping, a codec and dropouts act on the mixture, in that order, and move nothing in time. The SNR
and the stems are those from before them."""
_QUIET = """\
**Some scenes have no events.** Their background has the level that it would have under events at
the same SNR, and their `measured_snr_db` is empty."""
_VARIED = ("pitch_semitones", "stretch", "speed", "colour_db", "gain_db")


def _changes(recipe: dict[str, Any]) -> Iterator[str]:
    for kind in ("events", "backgrounds"):
        if keys := _values(recipe.get(kind, {}), _VARIED):
            yield f"**The {kind} vary:** {keys}. `manifests/{kind}.csv` gives the values drawn."
    scenes = recipe.get("scenes", [])
    if any(scene.get("overlap") for scene in scenes):
        yield "**Events overlap:** some start inside the one before, in place of a gap."
    if any(scene.get("events") == [] for scene in scenes):
        yield _QUIET
    if conditions := recipe.get("conditions"):
        rows = [[name, _effects(keys) or "none"] for name, keys in conditions.items()]
        after_mix = {
            key for kind in EFFECTS if issubclass(kind, AfterMix) for key in kind.Keys.model_fields
        }
        yield _CONDITIONS
        if any(after_mix & set(keys) for keys in conditions.values()):
            yield _AFTER_MIX
        yield markdown_table(["condition", "effects"], rows, text_columns=2)


def _effects(keys: dict[str, Any]) -> str:
    parts = []
    for key in (key for kind in EFFECTS for key in kind.Keys.model_fields if key in keys):
        if not isinstance(table := keys[key], dict):
            parts.append(_values(keys, [key]))
        elif table.get("source"):
            parts.append(f"measured {key}")
        else:
            parts.append(
                f"{key}: {_values(table, [k for k in table if table[k] and k != 'reuse'])}"
            )
    return "; ".join(parts)


def _values(section: dict[str, Any], keys: Sequence[str]) -> str:
    def shown(value: Any) -> str:
        if not isinstance(value, list):
            return str(value)
        return " to ".join(f"{end:g}" for end in dict.fromkeys(value))

    return ", ".join(f"{key} {shown(section[key])}" for key in keys if key in section)


def data_card(manifests: Manifests, description: Description) -> str:
    recipe = description.recipe or {}
    method = _IMPORTED
    if description.kind is not CorpusKind.IMPORTED:
        weighting = description.weighting
        template = _SYNTHETIC if description.kind is CorpusKind.SYNTHETIC else _RECORDINGS
        method = template.format(
            **{"seed": "withheld"} | recipe,
            own_noise=own_noise_note_(manifests, description) or "The recordings' own noise stays.",
            snrs=", ".join(f"{float(snr_db):g}" for snr_db in recipe["snr_db"]),
            domain=_AMPLITUDE if description.gain_domain == "amplitude" else "",
            weighted="unweighted" if weighting == "flat" else f"{weighting}-weighted",
            changes="".join(f"\n\n{part}" for part in _changes(recipe)),
            rooms=" --rooms ROOMS" if description.measured_room_conditions else "",
        )
    parts = [
        *heading(description),
        f"Made with mixsnr {description.mixsnr_version}. Fingerprint: `{description.fingerprint}`.",
        *([_PLAN.format(description.plan_fingerprint)] if description.plan_fingerprint else []),
        what_is_heard(description),
        markdown_table(SUMMARY_HEADERS, summary_rows_(manifests, description)),
        *([_UNKNOWN.format(file=UNKNOWN_FILE)] if manifests.unknown else []),
        *warnings_of(description),
        "## How it was made",
        *_about_groups(manifests, description),
        method.rstrip(),
        *([_CHANNELS] if any(row.channel for row in manifests.sources) else []),
        *credits(manifests.sources),
    ]
    return "\n\n".join(parts) + "\n"


def _about_groups(manifests: Manifests, description: Description) -> Iterator[str]:
    if description.grouping:
        yield markdown_text(description.grouping)
    if len({row.split for row in manifests.mixtures}) > 1:
        yield _SPLITS + (_BY_TIME if description.splits_by_time else "")


def warnings_of(description: Description) -> Iterator[str]:
    if description.warnings:
        yield "## Warnings"
        yield "\n".join(f"- {markdown_text(warning.text)}" for warning in description.warnings)


def heading(description: Description) -> Iterator[str]:
    """The title, and what the recipe's [about] says."""
    about, targets = description.about, " or ".join(description.targets)
    yield f"# {markdown_text(title_of(about) or f'A corpus for detecting {targets}')}"
    facts = {"version": "Version", "license": "Licence", "url": "Home"}
    if "name" in about:
        del facts["version"]
    lines = [f"- {name}: {_shown(about[key])}" for key, name in facts.items() if key in about]
    if lines:
        yield "\n".join(lines)
    if "citation" in about:
        yield "If you use it, please cite:"
        yield "\n".join(f"    {printable(line)}" for line in about["citation"].splitlines())
    if description.builtin_sounds:
        yield f"**{BUILTIN_NOTE}**"


def _shown(text: str) -> str:
    """An escaped address could not be followed or copied, so it becomes a link."""
    is_address = re.fullmatch(r"https?://[\w.~:/?#@!&*+,;=%()-]+", text)
    return f"<{text}>" if is_address else markdown_text(text)


def what_is_heard(description: Description) -> str:
    grid = description.grid
    return (
        f"The target is {markdown_text(', '.join(description.targets))}. Audio is mono at "
        f"{grid.sample_rate} Hz. Frames last {grid.length_s:g} s, one every {grid.hop_s:g} s; one "
        "is a target frame when more than half of it lies in target events."
    )


def credits(sources: Sequence[SourceRow]) -> Iterator[str]:
    yield "## Credits"
    yield "Handing on the audio means following its sources' licences."
    yield from (f"**Warning.** {markdown_text(text)}" for text in licence_warnings(sources))
    yield credit_table(sources)
