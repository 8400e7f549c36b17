"""A corpus's manifests and description without the names of its files and groups.

In a clinic those are the names of patients. The checksums stay, so leaks are still caught.
"""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mixsnr.corpus.description import Description, Locations
from mixsnr.corpus.manifests import OPTIONAL_ROW_TYPES, ROW_TYPES, Manifests, SourceRow
from mixsnr.corpus.provenance import anonymous_group, anonymous_name
from mixsnr.files.api import with_each_source
from mixsnr.labels.api import clean, file_name, fold
from mixsnr.synthesis.api import BUILTIN

_QUOTED = re.compile(r"(?<!\w)'([^']+)'|\"([^\"]+)\"")
_OF_THE_FILES = (
    *("root", "pattern", "columns", "ignore_columns", "minimum", "labels", "label", "if_missing"),
    "background",
)
"""The keys of a source that speak of its files."""


def anonymous_manifests(manifests: Manifests) -> Manifests:
    """The mixtures stay in their order. Those of a whole recording are named after its hash."""
    sources = {row.source: _anonymous_source(row) for row in manifests.sources}

    def anonymous(row: Any) -> Any:
        cells = {}
        if manifests.recording_of(row.scene):
            cells["scene"] = scene = sources[row.scene].source
            if hasattr(row, "mixture"):
                cells["mixture"] = scene + row.mixture.removeprefix(file_name(row.scene))
                cells["path"] = f"audio/{cells['mixture']}{os.path.splitext(row.path)[1]}"
        if hasattr(row, "source"):
            source = sources[row.source]
            cells |= {"source": source.source, "group": source.group}
            cells |= {"label": source.label} if source.kind == "background" else {}
        if getattr(row, "room", ""):
            cells["room"] = sources[row.room].source
        return row._replace(**cells)

    tables: dict[str, Any] = {
        name: list(map(anonymous, getattr(manifests, name)))
        for name in (ROW_TYPES | OPTIONAL_ROW_TYPES).keys() - {"sources"}
    }
    return Manifests(**tables, sources=sorted(sources.values(), key=lambda row: row.source))


def _anonymous_source(row: SourceRow) -> SourceRow:
    if row.path.startswith(f"{BUILTIN}:"):
        return row
    path = anonymous_name(row.path, row.sha256)
    # A room, or a background that lies loose, may have its label from its own name.
    stem = os.path.splitext(row.path.rpartition("/")[2])[0]
    is_a_name = row.kind != "event" and fold(row.label) in (fold(stem), fold(row.group))
    entry, colon, encoding = row.origin.rpartition(": ")
    return row._replace(
        source=anonymous_name(row.source, row.sha256),
        path=path,
        group=path if row.group == clean(row.path) else anonymous_group(row.group),
        label=anonymous_group(row.label) if is_a_name else row.label,
        origin=anonymous_group(entry) + colon + encoding,
    )


def anonymous_description(description: Description) -> Description:
    """Of its warnings only the caveats stay, since the others list files."""

    def withheld(table: dict[str, Any]) -> dict[str, Any]:
        if table["source"] == BUILTIN:
            return table
        return {k: v for k, v in table.items() if k not in _OF_THE_FILES} | {"source": "withheld"}

    recipe = with_each_source(description.recipe, withheld)
    for scene in (recipe or {}).get("scenes", []):
        scene.pop("background", None)
    caveats = tuple(own for own in description.warnings if own.caveat and not own.check)
    return replace(description, recipe=recipe, locations=Locations(), skipped=[], warnings=caveats)


def name_hider_(manifests: Manifests) -> Callable[[str], str]:
    """Return a function that hashes the names of groups and files that a message quotes."""
    hashes: dict[str, str] = {}
    for row in manifests.sources:
        hidden = _anonymous_source(row)
        hashes |= {row.group: hidden.group, row.source: hidden.source}

    def hashed(found: re.Match[str]) -> str:
        name = found[1] or found[2]
        return repr(hashes[name]) if name in hashes else found[0]

    return lambda text: _QUOTED.sub(hashed, text)
