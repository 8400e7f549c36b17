"""A detector that has already run, and left its predictions in files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mixsnr.audio.files import AUDIO_SUFFIXES
from mixsnr.audio.unread_files import kinds_of_file
from mixsnr.corpus.description import CorpusKind
from mixsnr.corpus.example import Example
from mixsnr.corpus.export.challenge_key import HIDDEN_NAME, HIDDEN_SPLIT
from mixsnr.corpus.reading import CorpusData
from mixsnr.detection.external.parsing import for_predictions, parse_prediction, to_output
from mixsnr.detection.outputs import Output
from mixsnr.detection.recordings.own_files import predictions_in
from mixsnr.detection.recordings.writing import COUNTS, TABLE, is_own_table, recordings_run
from mixsnr.errors import Caveat, InputError, listing, plural, warn
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.events import UNNAMED, Annotation, ByRecording
from mixsnr.labels.folders import NameIndex, PassedOver, is_plain, plain_first
from mixsnr.labels.names import base_name
from mixsnr.labels.reading import LABEL_SUFFIXES, is_note, parse_labels, recording_name
from mixsnr.text.files import read_text

_MOST_NAMED = 200


class PredictionFiles:
    """One table for all mixtures, or a folder with a file for each."""

    def __init__(
        self,
        path: Path,
        corpus: CorpusData,
        *,
        needed: list[str],
        columns: Columns | None = None,
        key: Mapping[str, str] | None = None,
    ) -> None:
        """With a challenge's `key`, test files go by their hidden names, and all are needed."""
        self._key = key or {}
        self._hidden = {mixture: name for name, mixture in self._key.items()}
        self._path = path
        self._labels = corpus.labels
        self._columns = for_predictions(columns, corpus.labels)
        manifests = corpus.manifests
        self._mixtures = {
            row.mixture for row in manifests.mixtures if not (key and row.split == HIDDEN_SPLIT)
        }
        # An imported recording also answers to its original name.
        imported = manifests.mixtures if corpus.description.kind is CorpusKind.IMPORTED else []
        self._originals = {manifests.source[row.scene].path: row.mixture for row in imported}
        self._index = NameIndex(list(self._originals))
        self._files: dict[str, str] = {}
        self._outputs: dict[str, Output] = {}
        self.decided_from: float | None = None
        """For the table that `mixsnr detect` wrote, the lowest score among its events."""
        if path.is_dir():
            self._list_folder(needed)
        elif path.suffix.lower() == ".npy":
            raise InputError(f"{path}: holds one mixture's scores. Give the folder of them all.")
        else:
            self._read_table(path, needed)

    def _mixture(self, name: str) -> str | None:
        short = base_name(name, AUDIO_SUFFIXES)
        if self._key:
            return short if short in self._mixtures else self._key.get(short)
        if self._originals and (original := self._index.find(name, where=self._path)):
            return self._originals[original]
        return short if short in self._mixtures else None

    def _list_folder(self, needed: list[str]) -> None:
        # A worker may start in another folder.
        folder, strays = os.path.join(self._path.absolute(), ""), []
        passed_over = PassedOver(self._path)
        names = predictions_in(self._path)
        arrays = [name for name in names if name.lower().endswith(".npy")]
        for name in arrays + plain_first([n for n in names if n.lower().endswith(LABEL_SUFFIXES)]):
            file, mixture = folder + name, self._mixture(recording_name(name))
            is_json = name.lower().endswith(".json")
            if mixture is None:
                strays += [] if is_note(name) or is_json else [name]
            elif (other := self._files.setdefault(mixture, file)) != file:
                if _is_usual(name) or not _is_usual(other):
                    shown = self._hidden.get(mixture, mixture)
                    raise InputError(f"{other} and {file} both predict {shown}. Keep one.")
                passed_over.add(name, "another file holds that mixture's predictions.")
        table = self._path / TABLE
        read = {file.removeprefix(folder) for file in self._files.values()}
        passed_over.warn(set(names) - read - set(strays))
        if TABLE in strays and is_own_table(table, read_text(table)):
            if not self._files:
                self._read_table(table, needed)
                return
            strays = [name for name in strays if name not in (TABLE, COUNTS)]
        missing = [name for name in needed if name not in self._files]
        if missing or (strays and self._key):
            advice = "For no detections, leave an empty file."
            readable = (".npy", *LABEL_SUFFIXES)
            if missing and (unread := [n for n in names if not n.lower().endswith(readable)]):
                advice += (
                    f"\nPassed over {kinds_of_file(unread)}. Predictions are read from "
                    f"{listing(readable)}: convert them to one of those."
                )
            raise self._mismatch(missing, strays, advice)
        if strays:
            warn(
                f"{self._path}: these files match no mixture, and were not read: {listing(strays)}."
            )

    def _read_table(self, path: Path, needed: list[str]) -> None:
        text = read_text(path)
        found = parse_labels(text, self._columns, where=path) if text.strip() else {}
        if UNNAMED in found:
            raise InputError(
                f"{path}: no column says which mixture each row is about. Call it "
                "'filename', or add --column file=NAME; or give a folder with a file for each."
            )
        try:
            self._columns.check_found(path)
        except InputError as error:  # the flag may be meant for another detector's files
            warn(str(error))
        strays = []
        merged: ByRecording = {}
        for name, annotation in found.items():
            if (mixture := self._mixture(name)) is None:
                strays.append(name)
            else:
                merged.setdefault(mixture, Annotation()).extend(annotation, where=path)
        self._outputs = {mixture: to_output(own) for mixture, own in merged.items()}
        if is_own_table(path, text):
            scores = [e.score for listed in merged.values() for e in listed.events]
            self.decided_from = min((s for s in scores if s is not None), default=None)
            for mixture in filter(None, map(self._mixture, recordings_run(path.parent))):
                merged.setdefault(mixture, Annotation())
        missing = [name for name in needed if name not in merged]
        if self._key and (strays or missing):
            advice = "A file with no detections needs a row with only its name"
            beside = f", or the {COUNTS} of `mixsnr detect` beside this table"
            raise self._mismatch(
                missing, strays, f"{advice}{beside if path.name == TABLE else ''}."
            )
        if strays or (merged and len(missing) == len(needed)):
            raise self._mismatch(missing, strays, "Check the corpus and --split too.")
        if missing:
            warn(
                f"{path}: no rows for {len(missing)} of {plural(len(needed), 'mixture')}, "
                f"scored as no detections: {listing(missing, most=4)}. A row with only the name "
                "confirms that.",
                Caveat,
            )

    def _mismatch(self, missing: list[str], strays: list[str], advice: str) -> InputError:
        if self._key:  # the author may pass this on, so it gives nothing away
            missing = sorted(self._hidden.get(mixture, mixture) for mixture in missing)
            return InputError(
                f"{self._path}: this submission does not match the challenge.\n"
                f"  missing files: {listing(missing, most=_MOST_NAMED)}\n"
                f"  unknown files: {listing(sorted(strays), most=_MOST_NAMED)}\n"
                f"Name each file as it is in the challenge's test folder. {advice}"
            )
        if any(HIDDEN_NAME.match(base_name(name, ())) for name in strays):
            advice = "These look like the files of a challenge: add --key with its key.csv."
        return InputError(
            f"{self._path}: predictions and mixtures do not match.\n"
            f"  mixtures without predictions: {listing(missing)}\n"
            f"  predictions without a mixture: {listing(strays)}\n"
            f"Name predictions as in the corpus's mixtures.csv. {advice}"
        )

    def __call__(self, example: Example) -> Any:
        file = self._files.get(example.mixture)
        if file is None:
            return self._outputs.get(example.mixture, [])
        if file.lower().endswith(".npy"):
            return _read_array(file)
        columns = self._columns.of(recording_name(os.path.basename(file)))
        text = read_text(Path(file))
        return parse_prediction(text, labels=self._labels, where=file, columns=columns)


def _is_usual(name: str) -> bool:
    return is_plain(name) or name.lower().endswith(".npy")


def _read_array(path: str) -> np.ndarray:
    """Never unpickles. An empty file is an empty array."""
    try:
        with open(path, "rb") as file:
            return np.lib.format.read_array(file) if file.peek(1) else np.empty(0)
    except Exception as error:  # NumPy's header parser raises many kinds
        raise InputError(f"{path}: not a plain NumPy array ({error}). Save it again.") from None
