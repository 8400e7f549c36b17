"""Deal the library's groups into folds, and write the catalogues that the recipes read.

Nothing is drawn at random. Groups are put in order, so that like stands beside like, and dealt
in turn.
"""

import shutil
from pathlib import Path

import pandas as pd

from mixsnr import InputError

FOLDS = ("fold1", "fold2", "fold3")
LIBRARIES = ("audio", "more-audio")
KINDS = ("events", "backgrounds")
_VALIDATION_EVERY = 4
_ORIGINS = {
    "ami": "AMI",
    "coughvid": "COUGHVID",
    "dcase": "DCASE",
    "esc10": "ESC-10",
    "fsdd": "FSDD",
}
_BACKGROUND_ORIGINS = {"audio": "Blanket", "more-audio": "AmbientSounds"}


def write_catalogues(data: Path) -> None:
    """Write data/reference. `split` is the fold, or in without-foldN/ `train` or `validation`."""
    for kind in KINDS:
        clips = pd.concat([_read(data, library, kind) for library in LIBRARIES], ignore_index=True)
        if kind == "events":
            clips = _by_speaker(clips)
        groups = _in_order(clips)
        fold_of = {group: FOLDS[place % len(FOLDS)] for place, group in enumerate(groups)}
        _write(clips, fold_of, data / "reference" / f"{kind}.csv", up="../")
        for fold in FOLDS:
            others = [group for group in groups if fold_of[group] != fold]
            split_of = dict.fromkeys(others, "train")
            split_of |= dict.fromkeys(others[1::_VALIDATION_EVERY], "validation")
            _write(clips, split_of, training_catalogue(data, fold, kind), up="../../")


def write_meetings(data: Path) -> None:
    """Copy the excerpts of meetings to data/reference/speech, with a subfolder for each group.

    Excerpts that share a speaker are not independent, so they must be one unit of the intervals.
    """
    groups: list[tuple[set[str], list[Path]]] = []
    for rttm in sorted((data / "other-sounds/speech").glob("*.rttm")):
        speakers = {line.split()[7] for line in rttm.read_text(encoding="utf-8").splitlines()}
        excerpts = [rttm]
        for linked in [group for group in groups if group[0] & speakers]:
            groups.remove(linked)
            speakers, excerpts = speakers | linked[0], excerpts + linked[1]
        groups.append((speakers, excerpts))
    for _, excerpts in groups:
        folder = data / "reference/speech" / f"with-{min(excerpts).stem}"
        folder.mkdir(parents=True, exist_ok=True)
        for file in (rttm.with_suffix(suffix) for rttm in excerpts for suffix in (".rttm", ".wav")):
            shutil.copyfile(file, folder / file.name)


def training_catalogue(data: Path, fold: str, kind: str) -> Path:
    return data / "reference" / f"without-{fold}" / f"{kind}.csv"


def _read(data: Path, library: str, kind: str) -> pd.DataFrame:
    catalogue = data / library / f"{kind}.csv"
    if not catalogue.exists():
        raise InputError(f"{catalogue}: not found. Fetch the audio with `make real-audio`.")
    clips = pd.read_csv(catalogue, dtype=str, keep_default_na=False)
    if kind == "events":
        clips["origin"] = [_ORIGINS[Path(path).name.partition("_")[0]] for path in clips["path"]]
    else:
        clips["origin"] = _BACKGROUND_ORIGINS[library]
    return clips.assign(path=f"{library}/" + clips["path"])


def _by_speaker(clips: pd.DataFrame) -> pd.DataFrame:
    """Widen the groups in which one person may appear under several names.

    AMI's groups are series of meetings. At Idiap (IB, IN and IS), people return from one series to
    another: IB4005, which is among the far recordings, has some from IB4001 to IB4004. So Idiap's
    clips are left out. Edinburgh's EN meetings and DCASE's sounds may share people too.
    """
    groups = clips["group"].replace({"^ami_EN.*": "ami_EN", "^dcase_.*": "dcase"}, regex=True)
    return clips.assign(group=groups)[~groups.str.startswith("ami_I")]


def _in_order(clips: pd.DataFrame) -> list[str]:
    """By origin, then by the number of coughs, then by the first label and the size."""
    groups = clips.groupby("group").agg(
        origin=("origin", "min"),
        coughs=("label", lambda labels: -(labels == "cough").sum()),
        label=("label", "min"),
        size=("label", lambda labels: -len(labels)),
    )
    return list(groups.sort_values(["origin", "coughs", "label", "size", "group"]).index)


def _write(clips: pd.DataFrame, split_of: dict[str, str], path: Path, *, up: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = clips.assign(path=up + clips["path"], split=clips["group"].map(split_of))
    rows.dropna(subset="split").to_csv(path, index=False, lineterminator="\n")
