"""Write a corpus in another tool's format. docs/reference/exports.md describes each.

A format is a function that yields the path of each file, with a function that writes it.
"""

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

from mixsnr import parallel
from mixsnr.corpus.card import data_card
from mixsnr.corpus.challenge import challenge_files, copy_audio, write_events
from mixsnr.corpus.corpus import Corpus, check_mixture, open_corpus
from mixsnr.corpus.folder import CARD, EXPORT, disk_name, snr_name, title_of
from mixsnr.corpus.manifests import MixtureRow, seconds
from mixsnr.corpus.staging import edited_card
from mixsnr.errors import InputError, listing, plural, suggestion, warn
from mixsnr.files.numbers import fixed
from mixsnr.files.output import Files, OutputFolder
from mixsnr.files.tables import write_table
from mixsnr.files.text import read_text, write_text
from mixsnr.labels.annotation import Event, merge_events
from mixsnr.labels.audacity import write_audacity
from mixsnr.labels.names import file_name
from mixsnr.labels.raven import write_raven
from mixsnr.labels.textgrid import write_textgrid
from mixsnr.options import PathLike, WriteOptions, takes
from mixsnr.recipe.model import in_split_order

_READ_AS_BLANK = {"NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "<NA>", "#N/A"}
_HUB_LICENCES = (
    *("cc0-1.0", "cc-by-2.0", "cc-by-3.0", "cc-by-4.0", "cc-by-sa-3.0", "cc-by-sa-4.0"),
    *("cc-by-nc-3.0", "cc-by-nc-4.0", "cc-by-nc-sa-3.0", "cc-by-nc-sa-4.0", "cc-by-nd-4.0"),
    *("cc-by-nc-nd-3.0", "cc-by-nc-nd-4.0", "odbl", "odc-by", "pddl", "mit", "apache-2.0"),
)


@takes(WriteOptions)
def export(
    corpus: Corpus | PathLike, to: str, output: PathLike | None = None, **keywords: Any
) -> list[Path]:
    """Write a corpus in another tool's format, with its data card.

    Parameters
    ----------
    corpus : Corpus or path
        The corpus, or its folder.
    to : str
        "dcase", "audacity", "textgrid", "raven", "lhotse", "huggingface" or "challenge". See
        docs/reference/exports.md.
    output : path
        Where to write it, by default `exports/<corpus name>-<format>`.

    Returns
    -------
    list of paths
        The files that were written.

    Examples
    --------
    >>> "README.md" in [path.name for path in mixsnr.export(corpus, "dcase")]
    True
    """
    options, form = WriteOptions(**keywords), to.lower()
    if form not in EXPORT_FORMATS:
        raise InputError(f"--to {form!r}: no such format. {suggestion(form, EXPORT_FORMATS)}")
    corpus = corpus if isinstance(corpus, Corpus) else open_corpus(corpus)
    folder = default_folder(corpus.path, form) if output is None else Path(output)
    if (count := len(corpus.unknown)) and form != "challenge":
        warn(
            "the export cannot carry what manifests/unknown.csv marks as unknown "
            f"({plural(count, 'row')}). Other tools will score that time as holding no event."
        )
    files = {disk_name(name): write for name, write in EXPORT_FORMATS[form](corpus)}
    files.setdefault(CARD, partial(write_text, text=_card_text(corpus)))
    with OutputFolder(folder, EXPORT, force=options.force).writing(files) as scratch:
        for name in parallel.progress(files, total=len(files), what="exporting", unit="file"):
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            files[name](scratch / name)
    return [folder / name for name in files]


def default_folder(corpus: Path, form: str) -> Path:
    return Path("exports", f"{corpus.resolve().name}-{form.lower()}")


def _card_text(corpus: Corpus) -> str:
    """Return the data card, with whatever its owner has added, such as terms of consent."""
    return read_text(edited) if (edited := edited_card(corpus)) else data_card(corpus)


def _by_split(corpus: Corpus) -> dict[str, list[MixtureRow]]:
    splits = in_split_order(row.split for row in corpus.mixture_rows)
    return {split: [row for row in corpus.mixture_rows if row.split == split] for split in splits}


def _dcase_files(corpus: Corpus) -> Files:
    """Yield strong labels and durations for the corpus, and for each split, condition and SNR."""
    rate, targets = corpus.sample_rate, corpus.description.targets
    if lost := _READ_AS_BLANK & set(corpus.events["label"]):
        warn(
            f"the DCASE tools read tables with pandas, which takes {listing(sorted(lost))} for a "
            "blank label and drops those events. Rename the label, and build again."
        )
    target_class = targets[0] if len(targets) == 1 else "target"
    labels, targets_only, lost_events = {}, {}, 0
    for name, scene in corpus.scenes.items():
        events = scene.timed_events(rate)
        wanted = [event._replace(label=target_class) for event in events if event.label in targets]
        labels[name] = merge_events(events, touching=True)
        targets_only[name] = merge_events(wanted, touching=True)
        lost_events += max(len(events) - len(labels[name]), len(wanted) - len(targets_only[name]))
    if lost_events:
        warn(
            "DCASE tools refuse events of one class that touch or overlap, so these were merged, "
            f"leaving {plural(lost_events, 'event')} fewer. For the same event counts on both "
            "sides, pass --merge-events to `mixsnr score` and `mixsnr eval`."
        )
    subsets = defaultdict(list)
    for row in corpus.mixture_rows:
        parts = [file_name(name) for name in (row.split, row.condition) if name]
        parts += [] if math.isnan(row.snr_db) else [snr_name(row.snr_db)]
        for folder in accumulate((f"{part}/" for part in parts), initial=""):
            subsets[folder].append(row)
    write_durations = partial(write_table, headers=("filename", "duration"), delimiter="\t")
    for folder, rows in subsets.items():
        for name, of_scene in (("labels", labels), ("targets", targets_only)):
            of_file = {row.file_name: of_scene[row.scene] for row in rows}
            yield f"{folder}{name}.tsv", partial(write_events, events=of_file)
        durations = [(row.file_name, fixed(row.samples / rate)) for row in rows]
        yield f"{folder}durations.tsv", partial(write_durations, rows=durations)


def _audacity_files(corpus: Corpus) -> Files:
    _check_labels_fit_a_line(corpus)
    for stem, events, _ in _labelled_files(corpus):
        yield f"{stem}.txt", partial(write_audacity, events=events)


def _raven_files(corpus: Corpus) -> Files:
    _check_labels_fit_a_line(corpus)
    low_hz, high_hz = corpus.description.band_hz or (0, corpus.sample_rate / 2)
    write = partial(write_raven, low_hz=low_hz, high_hz=high_hz)
    for stem, events, _ in _labelled_files(corpus):
        yield f"{stem}.Table.1.selections.txt", partial(write, events=events)


def _textgrid_files(corpus: Corpus) -> Files:
    write = partial(write_textgrid, first_tiers=corpus.description.targets)
    for stem, events, duration_s in _labelled_files(corpus):
        yield f"{stem}.TextGrid", partial(write, events=events, duration_s=duration_s)


def _labelled_files(corpus: Corpus) -> Iterator[tuple[str, list[Event], float]]:
    """Yield each mixture's file name without its suffix, its events and its duration."""
    for scene in corpus.scenes.values():
        events = scene.timed_events(corpus.sample_rate)
        for row in scene.mixtures:
            yield Path(row.file_name).stem, events, seconds(row.samples, corpus.sample_rate)


def _check_labels_fit_a_line(corpus: Corpus) -> None:
    for event in (row for row in corpus.tables["events"] if re.search("[\t\r\n]", row.label)):
        raise InputError(
            f"{corpus.path}, scene {event.scene!r}: the label {event.label!r} holds a tab or "
            "a line break, which this format cannot. Rename it, or use --to textgrid."
        )


def _lhotse_files(corpus: Corpus) -> Files:
    """Yield Lhotse's manifests for each split, which point to the audio where it lies."""
    for split, rows in _by_split(corpus).items():
        cuts = [_lhotse_cut(corpus, row) for row in rows]
        manifests = {
            "recordings": [cut["recording"] for cut in cuts],
            "supervisions": [entry for cut in cuts for entry in cut["supervisions"]],
            "cuts": cuts,
        }
        for kind, entries in manifests.items():
            yield f"{kind}_{file_name(split)}.jsonl", partial(_write_json_lines, entries)


def _write_json_lines(entries: Iterable[dict[str, Any]], path: Path) -> None:
    # json.dumps writes only ASCII, which matters since Lhotse reads in the system's encoding.
    write_text(path, "".join(json.dumps(entry, allow_nan=False) + "\n" for entry in entries))


def _lhotse_cut(corpus: Corpus, row: MixtureRow) -> dict[str, Any]:
    rate, targets = corpus.sample_rate, corpus.description.targets
    source = str(check_mixture(corpus.path.resolve(), row))
    recording = {
        "id": row.mixture,
        "sources": [{"type": "file", "channels": [0], "source": source}],
        "sampling_rate": rate,
        "num_samples": row.samples,
        "duration": row.samples / rate,
        "channel_ids": [0],
    }
    supervisions = [
        {
            "id": f"{row.mixture}-{number:06d}",
            "recording_id": row.mixture,
            "start": event.onset_sample / rate,
            "duration": (event.offset_sample - event.onset_sample) / rate,
            "channel": 0,
            "speaker": event.group,
            "custom": {"label": event.label, "target": event.label in targets},
        }
        for number, event in enumerate(corpus.scenes[row.scene].events)
    ]
    # JSON has no infinity, so that is written as text.
    custom = {k: str(v) if v == math.inf else v for k, v in _facts(row).items() if v is not None}
    return {
        "id": row.mixture,
        "start": 0,
        "duration": row.samples / rate,
        "channel": 0,
        "supervisions": supervisions,
        "recording": recording,
        "custom": custom,
        "type": "MonoCut",
    }


def _facts(row: MixtureRow) -> dict[str, Any]:
    """Return a mixture's scene, and any condition and SNRs. An unmeasured SNR is None."""
    facts: dict[str, Any] = {"scene": row.scene}
    if row.condition:
        facts["condition"] = row.condition
    if not math.isnan(row.snr_db):
        measured_db = None if math.isnan(row.measured_snr_db) else row.measured_snr_db
        facts |= {"snr_db": row.snr_db, "measured_snr_db": measured_db}
    return facts


def _huggingface_files(corpus: Corpus) -> Files:
    """Yield an audiofolder, which has a copy of the audio and a metadata.csv for each split."""
    # `datasets` allows no hyphen in a split. A name that has to change gains a hash, to stay apart.
    splits = {file_name(s.replace("-", ".")): rows for s, rows in _by_split(corpus).items()}
    columns = _huggingface_row(corpus, corpus.mixture_rows[0])
    types = {k: "string" if isinstance(v, str) else "float64" for k, v in columns.items()}
    front_matter = _front_matter(corpus.description.about, splits, {"audio": "audio"} | types)
    yield CARD, partial(write_text, text=f"---\n{front_matter}\n---\n\n{_card_text(corpus)}")
    for split, rows in splits.items():
        cells = ([row.file_name, *_huggingface_row(corpus, row).values()] for row in rows)
        write = partial(write_table, headers=["file_name", *columns], rows=cells)
        yield f"{split}/metadata.csv", write
        for row in rows:
            yield f"{split}/{row.file_name}", partial(copy_audio, corpus, row)


def _huggingface_row(corpus: Corpus, row: MixtureRow) -> dict[str, object]:
    rate, targets = corpus.sample_rate, corpus.description.targets
    events = [
        {"onset_s": onset_s, "offset_s": offset_s, "label": label, "target": label in targets}
        for onset_s, offset_s, label in corpus.scenes[row.scene].timed_events(rate)
    ]
    cells = _facts(row) | {"duration_s": row.samples / rate}
    cells["events"] = json.dumps(events, ensure_ascii=False)
    return {name: fixed(cell) if isinstance(cell, float) else cell for name, cell in cells.items()}


def _front_matter(about: dict[str, str], splits: Iterable[str], types: dict[str, str]) -> str:
    """Return YAML with the title and licence, and the splits and types that would be guessed."""
    keys = {"pretty_name": title_of(about)}
    if "license" in about:
        # The Hub takes only licences from its own list, and any other under the name `other`.
        spelt = re.sub(r"[^a-z0-9.]+", "-", about["license"].lower()).strip("-")
        is_listed = spelt in _HUB_LICENCES
        keys |= {"license": spelt} if is_listed else {"license": "other", "license_name": spelt}
    lines = [f"{key}: {json.dumps(text, ensure_ascii=False)}" for key, text in keys.items() if text]
    lines += ["configs:", "- config_name: default", "  data_files:"]
    for split in splits:
        lines += [f'  - split: "{split}"', f'    path: "{split}/*"']
    lines.append("  features:")
    for name, kind in types.items():
        lines += [f"  - name: {name}", f"    dtype: {kind}"]
    return "\n".join(lines)


EXPORT_FORMATS: dict[str, Callable[[Corpus], Files]] = {
    "dcase": _dcase_files,
    "audacity": _audacity_files,
    "textgrid": _textgrid_files,
    "raven": _raven_files,
    "lhotse": _lhotse_files,
    "huggingface": _huggingface_files,
    "challenge": challenge_files,
}
