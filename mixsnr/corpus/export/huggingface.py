"""A Hugging Face audiofolder: for each split, a copy of the audio and a metadata.csv."""

import json
import math
import re
from functools import partial
from pathlib import Path

from mixsnr.corpus.description import title_of
from mixsnr.corpus.export.parts import (
    audio_name,
    by_split,
    card_text,
    copy_audio,
    duration_s,
    events_in,
)
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.corpus.reading import CorpusData
from mixsnr.corpus.writing import card
from mixsnr.files.api import Files, fixed, write_table, write_text
from mixsnr.labels.api import file_name

_HUB_LICENCES = (
    *("cc0-1.0", "cc-by-2.0", "cc-by-3.0", "cc-by-4.0", "cc-by-sa-3.0", "cc-by-sa-4.0"),
    *("cc-by-nc-3.0", "cc-by-nc-4.0", "cc-by-nc-sa-3.0", "cc-by-nc-sa-4.0", "cc-by-nd-4.0"),
    *("cc-by-nc-nd-3.0", "cc-by-nc-nd-4.0", "odbl", "odc-by", "pddl", "mit", "apache-2.0"),
)


def huggingface_files(data: CorpusData) -> Files:
    splits = {_split_name(split): rows for split, rows in by_split(data).items()}
    yield card.CARD, partial(_write_card, data, list(splits))
    for split, rows in splits.items():
        yield f"{split}/metadata.csv", partial(_write_metadata, data, rows)
        for row in rows:
            yield f"{split}/{audio_name(row)}", partial(copy_audio, data, row)


def _split_name(split: str) -> str:
    """`datasets` allows no hyphen. A name that has to change gains a hash, to stay apart."""
    return file_name(split.replace("-", "."))


def _write_card(data: CorpusData, splits: list[str], path: Path) -> None:
    """The front matter gives what `datasets` would otherwise guess: the splits and the types."""
    lines = [
        "---",
        *_about_lines(data.description.about),
        "configs:",
        "- config_name: default",
        "  data_files:",
    ]
    for split in splits:
        lines += [f'  - split: "{split}"', f'    path: "{split}/*"']
    lines.append("  features:")
    for name, kind in {"audio": "audio", **_columns(data)}.items():
        lines += [f"  - name: {name}", f"    dtype: {kind}"]
    write_text(path, "\n".join([*lines, "---", "", card_text(data)]))


def _about_lines(about: dict[str, str]) -> list[str]:
    """The Hub takes only licences from its own list, and any other under the name `other`."""
    keys = {"pretty_name": title_of(about)}
    if "license" in about:
        spelt = re.sub(r"[^a-z0-9.]+", "-", about["license"].lower()).strip("-")
        is_listed = spelt in _HUB_LICENCES
        keys |= {"license": spelt} if is_listed else {"license": "other", "license_name": spelt}
    return [f"{key}: {json.dumps(text, ensure_ascii=False)}" for key, text in keys.items() if text]


def _columns(data: CorpusData) -> dict[str, str]:
    first = data.manifests.mixtures[0]
    texts = ["scene", "condition"] if first.condition else ["scene"]
    snrs = [] if math.isnan(first.snr_db) else ["snr_db", "measured_snr_db"]
    numbers = dict.fromkeys([*snrs, "duration_s"], "float64")
    return {**dict.fromkeys(texts, "string"), **numbers, "events": "string"}


def _write_metadata(data: CorpusData, rows: list[MixtureRow], path: Path) -> None:
    targets, columns = data.description.targets, _columns(data)

    def cells(row: MixtureRow) -> list[object]:
        events = [
            {"onset_s": onset_s, "offset_s": offset_s, "label": label, "target": label in targets}
            for onset_s, offset_s, label in events_in(data, row.scene)
        ]
        values = row._asdict()
        values |= {
            "duration_s": duration_s(data, row),
            "events": json.dumps(events, ensure_ascii=False),
        }
        return [
            audio_name(row).name,
            *(
                values[name] if kind == "string" else _number(values[name])
                for name, kind in columns.items()
            ),
        ]

    write_table(path, ["file_name", *columns], map(cells, rows))


def _number(value: float) -> object:
    return "" if math.isnan(value) else fixed(value)
