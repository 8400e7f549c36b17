"""Choose a clip's label from a cell that lists several, such as "Cough,Respiratory_sounds"."""

import re
from collections.abc import Iterable

from mixsnr.errors import listing, plural, warn
from mixsnr.labels.api import fold
from mixsnr.synthesis.api import Source

_SEPARATOR = re.compile(r"[,;|+]")


def choose_labels(
    sources: list[Source], *, targets: list[str], named: list[str], where: object
) -> list[Source]:
    """An event is a target if its cell lists one, and otherwise the first that the recipe names.

    A background that lists a target is left out. A cell that lists nothing named stays whole,
    since a comma may be part of one label's name.
    """
    whole = set(map(fold, named))
    cells = {s.label for s in sources if fold(s.label) not in whole and _is_list(s.label)}
    if not cells:
        return sources
    listed = {cell: (_among(cell, targets), _among(cell, named)) for cell in cells}
    kept, with_target, mixed = [], [], []
    for source in sources:
        own_targets, own = listed.get(source.label, ([], []))
        if own_targets and source.kind != "events":
            with_target += [source.name] * bool(own or not named)
            continue
        mixed += [source.name] * (len(own_targets) > 1)
        kept.append(source._replace(label=[*own_targets, *own, source.label][0]))
    if with_target:
        warn(
            f"{where}: left out {plural(len(with_target), 'background')} with a target among the "
            f"labels: {listing(with_target, most=4)}."
        )
    if mixed:
        warn(
            f"{where}: several targets are listed for {plural(len(mixed), 'clip')}, and only the "
            f"first of each is its label: {listing(mixed, most=4)}."
        )
    return kept


def _is_list(cell: str) -> bool:
    return cell.startswith("[") or _SEPARATOR.search(cell) is not None


def _among(cell: str, labels: Iterable[str]) -> list[str]:
    """The labels that a cell lists, in the cell's order."""
    items = _items(cell)
    places = {label: items.find(_items(label)) for label in labels}
    return sorted((label for label in places if places[label] >= 0), key=places.__getitem__)


def _items(text: str) -> str:
    items = [fold(item.strip(" '\"[]")) for item in _SEPARATOR.split(text)]
    return f",{','.join(items)},"
