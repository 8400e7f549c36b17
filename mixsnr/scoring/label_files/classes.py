"""Decide which classes `score` counts, from the labels that the two sides use."""

from functools import reduce
from operator import or_
from pathlib import Path
from typing import NamedTuple

from mixsnr.detectors.api import JOINER, UNNAMED_EVENT, Classes, ClassesNamed, LabelMap, Target
from mixsnr.errors import InputError, listing, warn
from mixsnr.labels.api import (
    MACRO,
    MICRO,
    absent_target,
    check_for_variants,
    fold,
    unify,
    unnamed_blanks,
    warn_of_blanks,
)
from mixsnr.options import ScoreOptions
from mixsnr.scoring.label_files.inputs import Inputs

_NAME_THEM = "Name them with --target."


class Scored(NamedTuple):
    targets: dict[str, Target]
    """The labels of each class, by its name in the tables. A blank label belongs to any."""
    classes: Classes
    named: ClassesNamed


def classes_to_score(
    inputs: Inputs, options: ScoreOptions, reference: Path, predictions: Path
) -> Scored:
    """Without a target, every label of either side is a class."""
    listed = [event.label for own in inputs.true.values() for event in own.events]
    labels = sorted(set(unify(filter(None, listed), where=reference).values()))
    asked = () if options.target is None else _asked(options.target, labels, listed, reference)
    labels += [label for label in asked if label not in labels]
    classes = Classes(tuple(labels), LabelMap.parse(options.label_map))
    if labels:
        classes.label_map.check_against(labels, where=reference, owner="reference")
    named = reduce(or_, map(classes.named_in, inputs.predicted.values()))
    classes.label_map.warn_of_unused(named.own_names)
    found = [event.label for own in inputs.predicted.values() for event in own.events]
    in_use = filter(None, map(classes.label_map.ours, found))
    unify(in_use, preferred=labels, where=predictions)

    targets = {JOINER.join(asked): asked} if asked else _joined(labels, named, classes, predictions)
    _check_predicted(named, classes, list(targets.values()), inputs, predictions)
    if foreign := sorted({fold(name): name for name in sorted(named.foreign)}.values()):
        if asked or labels or not listed:
            fate = "they are ignored" if asked else "they count as false alarms"
            warn(f"{predictions}: the reference has no {listing(map(repr, foreign))}, so {fate}.")
        if not asked:
            targets |= {name: (name,) for name in foreign}
            classes = Classes((*labels, *foreign), classes.label_map)
    if not targets and (listed or named.has_unlabelled):
        targets = {UNNAMED_EVENT: (UNNAMED_EVENT,)}

    if len(targets) > 1 and "" in listed:
        raise unnamed_blanks(listed, _NAME_THEM, where=reference)
    if len(targets) > 1 and named.has_unlabelled:
        unlabelled = [name if classes.meaning(name) != {""} else "" for name in found] or [""]
        raise unnamed_blanks(unlabelled, _NAME_THEM, where=predictions)
    for side, path in ((listed, reference), (found, predictions)):
        warn_of_blanks(side, next(iter(targets), ""), where=path)
    if reserved := sorted(targets.keys() & {MICRO, MACRO}):
        raise InputError(f"{reference}: the label {reserved[0]!r} is reserved. Rename it.")
    return Scored(dict(sorted(targets.items())), classes, named)


def _asked(target: str, labels: list[str], listed: list[str], reference: Path) -> Target:
    """Return the target as the reference spells it. It may join several, as in cough+sneeze."""
    spelling = {fold(label): label for label in labels}
    parts = target.split(JOINER)
    if fold(target) in spelling or not any(fold(part) in spelling for part in parts):
        parts = [target]
    if labels and "" not in listed:
        for part in parts:
            if fold(part) not in spelling:
                raise absent_target(part, labels, where=reference)
        remedy = "If it is, give it the target's name. If not, give it a clearly different name."
        check_for_variants(labels, parts, where=reference, remedy=remedy)
    return tuple(spelling.get(fold(part), part) for part in parts)


def _joined(
    labels: list[str], named: ClassesNamed, classes: Classes, predictions: Path
) -> dict[str, Target]:
    """A detector that calls its events cough+sneeze cannot be scored on either alone."""
    targets: dict[str, Target] = {label: (label,) for label in labels}
    for name in sorted(named.own_names):
        if len(parts := classes.meaning(name)) > 1:
            targets = {key: own for key, own in targets.items() if key not in parts}
            targets[classes.label_map.ours(name)] = tuple(sorted(parts))
            warn(f"{predictions}: it has {name!r}, so {listing(sorted(parts))} count as one class.")
    return targets


def _check_predicted(
    named: ClassesNamed, classes: Classes, targets: list[Target], inputs: Inputs, path: Path
) -> None:
    """A class with no predictions is missed throughout, which must not be for a misspelling."""
    if len(targets) == 1:
        try:
            classes.check(named, targets)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    has_columns = any(own.scores and own.scores.labels for own in inputs.predicted.values())
    lacking = [label for own in targets if named.known.isdisjoint(own) for label in own]
    if not (has_columns and lacking) or named.has_unlabelled:
        return
    if named.foreign:
        raise InputError(
            f"{path}: it has scores for {listing(sorted(named.foreign))}, but none for "
            f"{listing(lacking)}. Match them with --label-map, choose a class with --target, or "
            "leave a column out with --ignore-column."
        )
    warn(
        f"{path}: no scores for {listing(lacking)}, so those events count as missed. To score one "
        "class, add --target."
    )
