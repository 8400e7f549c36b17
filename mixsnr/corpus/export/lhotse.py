"""Lhotse manifests for each split. They point to the corpus's audio where it lies."""

import json
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from mixsnr.corpus.export.parts import by_split
from mixsnr.corpus.layout import disk_name
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.corpus.reading import CorpusData, check_mixture
from mixsnr.files.api import Files
from mixsnr.labels.api import file_name

Entries = Iterator[dict[str, Any]]


def lhotse_files(data: CorpusData) -> Files:
    for row in data.manifests.mixtures:
        check_mixture(data.path, row)
    kinds = {"recordings": _recordings, "supervisions": _supervisions, "cuts": _cuts}
    for split, rows in by_split(data).items():
        for kind, entries in kinds.items():
            yield f"{kind}_{file_name(split)}.jsonl", partial(_write, entries, data, rows)


def _write(
    entries: Callable[[CorpusData, MixtureRow], Entries],
    data: CorpusData,
    rows: list[MixtureRow],
    path: Path,
) -> None:
    # ASCII only, since Lhotse opens manifests in the system's encoding.
    with path.open("w", encoding="ascii", newline="\n") as file:
        for row in rows:
            file.writelines(json.dumps(e, allow_nan=False) + "\n" for e in entries(data, row))


def _recordings(data: CorpusData, row: MixtureRow) -> Entries:
    rate = data.description.grid.sample_rate
    source = str(data.path.resolve() / disk_name(row.path))
    yield {
        "id": row.mixture,
        "sources": [{"type": "file", "channels": [0], "source": source}],
        "sampling_rate": rate,
        "num_samples": row.samples,
        "duration": row.samples / rate,
        "channel_ids": [0],
    }


def _supervisions(data: CorpusData, row: MixtureRow) -> Entries:
    rate, targets = data.description.grid.sample_rate, data.description.targets
    for number, event in enumerate(data.manifests.events_of[row.scene]):
        yield {
            "id": f"{row.mixture}-{number:06d}",
            "recording_id": row.mixture,
            "start": event.onset_sample / rate,
            "duration": (event.offset_sample - event.onset_sample) / rate,
            "channel": 0,
            "speaker": event.group,
            "custom": {"label": event.label, "target": event.label in targets},
        }


def _cuts(data: CorpusData, row: MixtureRow) -> Entries:
    (recording,) = _recordings(data, row)
    custom: dict[str, Any] = {"scene": row.scene}
    if row.condition:
        custom["condition"] = row.condition
    for name, value in (("snr_db", row.snr_db), ("measured_snr_db", row.measured_snr_db)):
        if not math.isnan(value):
            custom[name] = value if math.isfinite(value) else str(value)  # JSON has no infinity
    yield {
        "id": row.mixture,
        "start": 0,
        "duration": recording["duration"],
        "channel": 0,
        "supervisions": list(_supervisions(data, row)),
        "recording": recording,
        "custom": custom,
        "type": "MonoCut",
    }
