"""The detectors of one or more results, side by side under names that tell them apart."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from mixsnr.corpus.api import Identity
from mixsnr.errors import InputError, listing, suggestion
from mixsnr.report.display.sentences import seeds_left_out
from mixsnr.report.display.wording import describe_detectors, describe_intervals, describe_protocol
from mixsnr.report.matching import seeds_on, shared_corpus
from mixsnr.scoring.results.lookup import View
from mixsnr.scoring.results.notes import caveats
from mixsnr.scoring.results.reading import Named
from mixsnr.scoring.results.record import NoteKind, Record
from mixsnr.scoring.results.tables import Tables

_OVER_SEEDS = "Bands and bars reach one standard deviation over the seeds either side of the mean."
_UNLIKE = "These results were scored in different ways, so they do not compare directly."


@dataclass(frozen=True)
class ResultSet:
    entries: list[View]
    on_page: bool = False
    """The page states the protocol and the caveats once, so its plots leave them out."""

    @property
    def results(self) -> Named:
        return list({entry.origin: entry.results for entry in self.entries}.items())

    @property
    def imported(self) -> bool:
        return self.entries[0].results.record.corpus.kind == "imported"

    @property
    def has_frames(self) -> bool:
        return self.entries[0].results.record.has_frames

    @property
    def snrs_db(self) -> list[float]:
        """In rising order; none for imported recordings."""
        return sorted(
            {snr for entry in self.entries for snr in entry.rows("table").snr_db.dropna()}
        )

    def one_snr_db(self, asked_db: float | None) -> float | None:
        """The one that was asked for, which must have been scored, or else the middle one."""
        snrs_db = self.snrs_db
        if asked_db is None:
            return snrs_db[(len(snrs_db) - 1) // 2] if snrs_db else None
        if asked_db not in snrs_db:
            known = listing(f"{snr_db:g}" for snr_db in snrs_db)
            advice = f"Choose from: {known}." if snrs_db else "Leave it out."
            raise InputError(f"snr_db is {asked_db!r}, which was not scored. {advice}")
        return asked_db

    def only(
        self,
        *,
        detector: str | Sequence[str] | None = None,
        label: str | None = None,
        condition: str | None = None,
        seed: int | None = None,
    ) -> "ResultSet":
        entries = self.entries
        if detector is not None:
            names = [detector] if isinstance(detector, str) else list(detector)
            for name in names or [""]:
                _check_scored("detector", name, [entry.detector.name for entry in entries])
            entries = [entry for entry in entries if entry.detector.name in names]
        return replace(self, entries=[_narrowed(e, label, condition, seed) for e in entries])

    def describe(self, table: str, *, apart_from: Sequence[str] = ()) -> list[str]:
        """Which rows are shown. On the page, a target that all share goes without saying."""
        if self.on_page and all(
            not e.label and e.targets == self.entries[0].targets for e in self.entries
        ):
            apart_from = [*apart_from, "label"]
        return self.attributed(lambda entry: [entry.describe(table, apart_from=apart_from)])

    def protocols(self) -> list[str]:
        return self.attributed(
            lambda e: [describe_protocol(e.results.record), *describe_detectors(e.results.record)]
        )

    def intervals(self, what: str) -> list[str]:
        """The meaning of the bands, bars or brackets."""

        def meaning(entry: View) -> list[str]:
            if entry.averages_seeds:
                return [_OVER_SEEDS, *seeds_left_out(entry)]
            record = entry.results.record
            own = [run for run in record.seeds if run.seed == entry.seed]
            text = describe_intervals(record.changed(seeds=own), advice=self.on_page)
            return [text.replace("Brackets", what, 1)]

        return self.attributed(meaning)

    def caveats(self) -> list[str]:
        """What must go with the numbers wherever they go."""
        return self.attributed(lambda entry: _caveats(entry.results.record)) + self._unlike()

    def banners(self) -> list[str]:
        """Leaks, and the caveats that bear on every figure."""
        return self.attributed(lambda entry: _banners(entry.results.record)) + self._unlike()

    def routine_notes(self) -> list[str]:
        """Warnings, and caveats on how one detector was run."""

        def notes(entry: View) -> list[str]:
            record = entry.results.record
            warnings = [str(note) for note in record.typed_notes if note.kind is NoteKind.WARNING]
            return [note for note in _caveats(record) + warnings if note not in _banners(record)]

        return self.attributed(notes)

    def _unlike(self) -> list[str]:
        return [] if _alike(self.results) else [_UNLIKE]

    def footnotes(self, bands: str | None = None) -> list[str]:
        """What a plot needs beneath it to stand alone."""
        if self.on_page:
            return []
        general = self.attributed(
            lambda entry: [
                note.text
                for note in entry.results.record.typed_notes
                if note.kind is NoteKind.WARNING and not note.detector
            ]
        )
        meaning = self.intervals(bands) if bands else []
        return [*meaning, *self.protocols(), *self.caveats(), *general]

    def attributed(self, notes_for: Callable[[View], Iterable[str]]) -> list[str]:
        """Each note once, after the names of its results unless all of them have it."""
        one_each = {entry.origin: entry for entry in self.entries}
        origins: dict[str, list[str]] = {}
        for origin, entry in one_each.items():
            for note in dict.fromkeys(filter(None, notes_for(entry))):
                origins.setdefault(note, []).append(origin)
        return [
            note if len(names) == len(one_each) else f"{listing(names)}: {note}"
            for note, names in origins.items()
        ]


def side_by_side(results: Named, corpus: Identity | None = None) -> ResultSet:
    """By default: the first condition, the mean over seeds, and the macro average.

    Beside results for one target, classes show that target. What cannot be averaged over seeds
    comes from the seed of `corpus`.
    """
    corpus, alike = corpus or shared_corpus(results), _alike(results)
    counts = Counter(d.name for _, found in results for d in found.record.detectors)
    targets = [found.record.corpus.target for _, found in results if not found.record.classes]
    entries = []
    for origin, found in results:
        classes = found.record.classes
        label = next((own for own in classes if [own] in targets), found.record.overall_label)
        entries += [
            View(
                results=found,
                detector=detector,
                label=label,
                condition=next(iter(found.record.conditions), ""),
                seed=seeds_on(found, corpus)[0],
                averages_seeds=len(found.record.seed_numbers) > 1,
                origin=origin,
                shows_origin=not alike or counts[detector.name] > 1,
            )
            for detector in found.record.detectors
        ]
    return ResultSet(entries)


def _alike(results: Named) -> bool:
    """A recipe and its built corpus have different names, which is no difference."""

    def way(found: Tables) -> str:
        corpus = found.record.corpus.model_copy(update={"name": ""})
        return describe_protocol(found.record.changed(corpus=corpus))

    return len({(way(found), *found.record.classes) for _, found in results}) == 1


def _narrowed(entry: View, label: str | None, condition: str | None, seed: int | None) -> View:
    if label is not None and entry.label:
        _check_scored("label", label, list(entry.results.pooled["label"].unique()))
        entry = replace(entry, label=label)
    elif label is not None and [label] != entry.targets:
        raise InputError(
            f"label is {label!r}, but the target of {entry.origin} is {listing(entry.targets)}. "
            "Leave it out, or score with --target or --per-class."
        )
    if condition is not None:
        _check_scored("condition", condition, entry.results.record.conditions)
        entry = replace(entry, condition=condition)
    if seed is not None:
        _check_scored("seed", seed, entry.results.record.seed_numbers)
        entry = replace(entry, seed=seed, averages_seeds=False)
    return entry


def _check_scored(what: str, value: object, known: Sequence[object]) -> None:
    if value not in known:
        others = [str(own) for own in known]
        advice = suggestion(str(value), others) if known else f"No {what}s were: leave it out."
        raise InputError(f"{what} is {value!r}, which was not scored. {advice}")


def _caveats(record: Record) -> list[str]:
    notes = caveats(record)
    if record.train_on and record.train_on.builtin_sounds and "built-in" not in " ".join(notes):
        notes.append("Training used the built-in synthetic sounds, which are only stand-ins.")
    return notes


def _banners(record: Record) -> list[str]:
    grave = [note for note in record.typed_notes if note.kind is NoteKind.LEAK or not note.detector]
    return _caveats(record.changed(typed_notes=grave))
