"""Give each of Label Studio's regions its classes, from the controls that were used on it."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple, NoReturn

from mixsnr.errors import InputError, listing, warn
from mixsnr.labels.columns.choices import Columns, same_header
from mixsnr.labels.formats.label_studio_exports import BARE_TEXT, is_region, type_of
from mixsnr.labels.names import fold

_CLASS_TYPES = ("choices", "taxonomy")
"""These stand in for a region's labels where it has none."""


class Region(NamedTuple):
    onset_s: float
    offset_s: float
    label: str
    score: float | None


class _Item(NamedTuple):
    control: str
    kind: str
    values: list[str]
    score: float | None


class Controls:
    """Reads the results of one export, and keeps track of which controls gave no class."""

    def __init__(self, columns: Columns, *, where: object) -> None:
        self._columns, self._where = columns, where
        self._used: set[str] = set()
        self._kinds: dict[str, str] = {}
        self._off_regions: set[str] = set()
        self._naming_classes: set[str] = set()
        self._labels: set[str] = set()

    def regions(self, result: Iterable[dict[str, Any]]) -> list[Region]:
        # Each control that was used on a region gives an item with the region's id and times.
        by_region: dict[tuple[object, float, float], list[_Item]] = defaultdict(list)
        for given in result:
            item, is_timed = self._item(given), is_region(given)
            # To ignore "label" is to blank every label, as in a table.
            is_ignored = self._columns.ignores(item.control) and item.control != "label"
            if is_timed and not (is_ignored and item.kind == "labels" and item.values):
                key = given.get("id"), float(given["value"]["start"]), float(given["value"]["end"])
                by_region[key] += [item] if item.values and not is_ignored else []
            if not is_ignored and (item.values or not is_timed):
                self._note(item, is_timed=is_timed)
        regions = []
        for (_, onset_s, offset_s), items in by_region.items():
            chosen = self._choose(items)
            self._used.update(item.control for item in chosen)
            classes = [(label, item.score) for item in chosen for label in item.values]
            regions += [Region(onset_s, offset_s, *one) for one in classes or [("", None)]]
        self._labels.update(region.label for region in regions)
        return regions

    def _note(self, item: _Item, *, is_timed: bool) -> None:
        self._kinds[item.control] = item.kind
        if not is_timed:
            self._off_regions.add(item.control)
        if (is_timed or item.kind == BARE_TEXT) and self._is_expected(item.values):
            self._naming_classes.add(item.control)

    def _item(self, given: dict[str, Any]) -> _Item:
        kind, value = type_of(given), given.get("value") or {}
        values = value.get("text" if kind == BARE_TEXT else kind)
        if not isinstance(values, list):
            values = [] if values is None else [values]
        score = value.get("score", given.get("score"))
        return _Item(
            control=str(given.get("from_name", kind)),
            kind=kind,
            values=list(dict.fromkeys(filter(None, map(self._class_in, values)))),
            score=None if score is None else float(score),
        )

    def _class_in(self, value: Any) -> str:
        """A taxonomy gives a path. Its class is its last step, or the last that is expected."""
        path = list(map(str, value)) if isinstance(value, list) else [str(value)]
        return ([step for step in path if self._is_expected([step])] or path or [""])[-1]

    def _is_expected(self, labels: Iterable[str]) -> bool:
        return not self._columns.classes.isdisjoint(map(fold, labels))

    def _is_named(self, control: str) -> bool:
        return any(same_header(control, name) for name in self._columns.names_for("label"))

    def _choose(self, items: list[_Item]) -> list[_Item]:
        named = [item for item in items if self._is_named(item.control)]
        if chosen := named or [item for item in items if item.kind == "labels"]:
            return chosen
        classes = [item for item in items if item.kind in _CLASS_TYPES]
        rivals = classes or [item for item in items if item.kind == "text"]
        controls = list(dict.fromkeys(item.control for item in rivals))
        if len(controls) > 1 or (rivals and not classes):
            self._ask("a region has no label. Does another control hold its class?", controls)
        return classes

    def check(self) -> None:
        """After reading: stop where a class may have been lost, and name what was passed over."""
        self._columns.headers.update(self._used)
        unused = [control for control in self._kinds if control not in self._used]
        hidden = [control for control in unused if control in self._naming_classes]
        if self._is_expected(self._labels):
            hidden = []
        bare = [control for control in unused if self._kinds[control] == BARE_TEXT]
        if lost := [c for c in bare if "" in self._labels or c in hidden or self._is_named(c)]:
            raise InputError(
                f"{self._where}: {self._described(lost)} may hold the regions' classes, but "
                "JSON-MIN and CSV do not say which region each belongs to. Export the project as "
                "JSON." + self._how_to_ignore(lost)
            )
        if hidden and not any(map(self._is_named, self._used)):
            expected = listing(map(repr, sorted(self._columns.classes)))
            question = f"no region's label is {expected}, but another control says so."
            self._ask(f"{question} Which holds the classes?", hidden)
        if unused and not self._labels:
            raise InputError(
                f"{self._where}: holds {self._described(unused)}, but no regions of audio. Export "
                "a project in which events are marked with Labels." + self._how_to_ignore(unused)
            )
        if unused:
            on_regions = [control for control in unused if control not in self._off_regions]
            advice = ""
            if on_regions and self._columns.has_flags and not self._columns.names_for("label"):
                flag = self._columns.flag(on_regions[0], "label")
                advice = f" To take the classes from one, add {flag}."
            warn(f"{self._where}: passed over {self._described(unused)}.{advice}")

    def _described(self, controls: list[str]) -> str:
        return listing(f"{control!r} ({self._kinds[control]})" for control in controls)

    def _how_to_ignore(self, controls: list[str]) -> str:
        flags = " ".join(map(self._columns.flag, controls))
        return f" To go on without that, add {flags}." if self._columns.has_flags else ""

    def _ask(self, question: str, controls: list[str]) -> NoReturn:
        remedy = "Put each region's class in a Labels control, and export again."
        if self._columns.has_flags:
            remedy = f"Add {' or '.join(self._columns.flag(c, 'label') for c in controls)}."
        raise InputError(
            f"{self._where}: {question} It has {self._described(controls)}. {remedy}"
            + self._how_to_ignore(controls)
        )
