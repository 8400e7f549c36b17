"""A Hugging Face audiofolder: for each split, a copy of the audio and a metadata.csv."""

import json
import math
import shutil
from functools import partial
from pathlib import Path

from mixsnr.corpus.export.parts import Files, audio_name, by_split, duration_s, events_in
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.corpus.reading import CorpusData, check_mixture
from mixsnr.corpus.writing import card
from mixsnr.labels.names import file_name
from mixsnr.text.files import write_text
from mixsnr.text.numbers import fixed
from mixsnr.text.table import write_table


def huggingface_files(data: CorpusData) -> Files:
    splits = {_split_name(split): rows for split, rows in by_split(data).items()}
    yield card.FILE_NAME, partial(_write_card, data, list(splits))
    for split, rows in splits.items():
        yield f"{split}/metadata.csv", partial(_write_metadata, data, rows)
        for row in rows:
            yield f"{split}/{audio_name(row)}", partial(_copy_audio, data, row)


def _split_name(split: str) -> str:
    """`datasets` allows no hyphen. A name that has to change gains a hash, to stay apart."""
    return file_name(split.replace("-", "."))


def _write_card(data: CorpusData, splits: list[str], path: Path) -> None:
    """The front matter gives what `datasets` would otherwise guess: the splits and the types."""
    lines = ["---", "configs:", "- config_name: default", "  data_files:"]
    for split in splits:
        lines += [f'  - split: "{split}"', f'    path: "{split}/*"']
    lines.append("  features:")
    for name, kind in {"audio": "audio", **_columns(data)}.items():
        lines += [f"  - name: {name}", f"    dtype: {kind}"]
    text = card.data_card(data.manifests, data.description)
    write_text(path, "\n".join([*lines, "---", "", text]))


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


def _copy_audio(data: CorpusData, row: MixtureRow, path: Path) -> None:
    shutil.copyfile(check_mixture(data.path, row), path)
