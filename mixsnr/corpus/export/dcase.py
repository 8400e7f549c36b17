"""DCASE strong labels and durations: for the corpus, and each split, condition and SNR in it."""

import math
from collections import defaultdict
from functools import partial
from pathlib import Path

from mixsnr.corpus.export.parts import audio_name, duration_s, events_in
from mixsnr.corpus.layout import snr_name
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.corpus.reading import CorpusData
from mixsnr.errors import listing, plural, warn
from mixsnr.files.api import Files, fixed, write_table
from mixsnr.labels.api import Event, file_name, merge_events

_READ_AS_BLANK = {"NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "<NA>", "#N/A"}


def dcase_files(data: CorpusData) -> Files:
    manifests, targets = data.manifests, data.description.targets
    if lost := _READ_AS_BLANK & {event.label for event in manifests.events}:
        warn(
            f"the DCASE tools read tables with pandas, which takes {listing(sorted(lost))} for a "
            "blank label and drops those events. Rename the label, and build again."
        )
    score_column = data.description.target_class
    labels, targets_only = {}, {}
    lost_events = 0
    for scene in manifests.mixtures_of:
        events = events_in(data, scene)
        wanted = [event._replace(label=score_column) for event in events if event.label in targets]
        labels[scene] = merge_events(events, touching=True)
        targets_only[scene] = merge_events(wanted, touching=True)
        lost_events += max(len(events) - len(labels[scene]), len(wanted) - len(targets_only[scene]))
    if lost_events:
        warn(
            "DCASE tools refuse events of one class that touch or overlap, so these were merged, "
            f"leaving {plural(lost_events, 'event')} fewer. For the same event counts on both "
            "sides, pass --merge-events to `mixsnr score` and `mixsnr eval`."
        )
    for folder, rows in _subsets(manifests.mixtures).items():
        yield f"{folder}labels.tsv", partial(write_events, rows, labels)
        yield f"{folder}targets.tsv", partial(write_events, rows, targets_only)
        yield f"{folder}durations.tsv", partial(_write_durations, rows, data)


def _subsets(rows: list[MixtureRow]) -> dict[str, list[MixtureRow]]:
    subsets = defaultdict(list)
    for row in rows:
        folders = ["", f"{file_name(row.split)}/"]
        if row.condition:
            folders.append(f"{folders[-1]}{file_name(row.condition)}/")
        if not math.isnan(row.snr_db):
            folders.append(f"{folders[-1]}{snr_name(row.snr_db)}/")
        for folder in folders:
            subsets[folder].append(row)
    return subsets


def write_events(rows: list[MixtureRow], events: dict[str, list[Event]], path: Path) -> None:
    """A file with no events has a row with only its name."""
    lines = (
        (audio_name(row).name, *cells)
        for row in rows
        for cells in [(*map(fixed, m[:2]), m.label) for m in events[row.scene]] or [("", "", "")]
    )
    write_table(path, ("filename", "onset", "offset", "event_label"), lines, delimiter="\t")


def _write_durations(rows: list[MixtureRow], data: CorpusData, path: Path) -> None:
    lines = ((audio_name(row).name, fixed(duration_s(data, row))) for row in rows)
    write_table(path, ("filename", "duration"), lines, delimiter="\t")
