"""The options of every command, each declared once.

A field here is a flag of the command, a keyword of its public function, and an entry in that
function's docstring. `--help` imports this module, so it imports nothing slow.
"""

from __future__ import annotations

import inspect
import math
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import StrEnum
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, cast

from mixsnr import limits
from mixsnr.errors import Function, InputError, checks_keywords, suggestion
from mixsnr.files.numbers import parse_number

PathLike = str | os.PathLike[str]

DEFAULT_PERIOD_S = 3600.0


class Heading(StrEnum):
    """The sections of `--help`, in their order."""

    DETECTOR = "Detectors"
    EXTERNAL = "Programs and files as detectors"
    LABELS = "Labels"
    COLUMNS = "Columns of label files"
    RECORDINGS = "Recordings"
    SCORED = "What is scored"
    PROTOCOL = "Training and protocol"
    DECISION = "From scores to detections"
    COUNTING = "Matching and counting"
    OUTPUT = "Output"
    OTHER = "Other options"


class Declaration(NamedTuple):
    """How an option appears as a flag, in a docstring and in results.json."""

    flag_type: Any
    """What the flag takes, such as `float` or `list[str]`."""
    help: str
    metavar: str = ""
    heading: Heading = Heading.OTHER
    usually: str = ""
    """The default in words, where the value alone does not tell it."""
    flags: str = ""
    """Its flags, where they do not follow from its name."""
    python_type: str = ""
    """For the docstring, where the keyword takes more than the flag does."""
    recorded_as: str = ""
    """Its key in the protocol of results.json, if it has one."""


def option(default: Any, *declaration: Any, **more: Any) -> Any:
    return field(default=default, metadata={"declaration": Declaration(*declaration, **more)})


def declarations(options: type[Options]) -> list[tuple[inspect.Parameter, Declaration]]:
    kind = inspect.Parameter.KEYWORD_ONLY
    return [
        (
            inspect.Parameter(own.name, kind, default=own.default, annotation=own.type),
            own.metadata["declaration"],
        )
        for own in fields(options)
    ]


_PYTHON_TYPES = {Path: "path", list[str]: "str or list", list[Path]: "path or list"}


def takes(options: type[Options]) -> Callable[[Function], Function]:
    """Give a function's `**keywords` the names of the options, and list them in its docstring."""

    def decorate(function: Function) -> Function:
        signature, entries = inspect.signature(function), ""
        for parameter, own in declarations(options):
            kind = own.python_type or _PYTHON_TYPES.get(own.flag_type, own.flag_type.__name__)
            text = own.help + f" The default is {own.usually}." * bool(own.usually)
            entries += (
                f"{parameter.name} : {kind}\n{textwrap.indent(textwrap.fill(text), '    ')}\n"
            )
        before, returns, after = inspect.cleandoc(function.__doc__ or "").partition("\nReturns\n")
        function.__doc__ = before + entries + returns + after
        *arguments, _ = signature.parameters.values()
        parameters = [*arguments, *(parameter for parameter, _ in declarations(options))]
        cast(Any, function).__signature__ = signature.replace(parameters=parameters)
        return checks_keywords(function)

    return decorate


@dataclass(kw_only=True)
class Options:
    """The options of a command. One that may be repeated also takes a single value."""

    def __post_init__(self) -> None:
        for own in fields(self):
            value = getattr(self, own.name)
            if own.default == () and (value is None or isinstance(value, str | os.PathLike)):
                setattr(self, own.name, () if value is None else (value,))

    def recorded(self) -> dict[str, Any]:
        """Return what was asked for, under the keys of results.json."""
        declared = declarations(type(self))
        return {own.recorded_as: getattr(self, p.name) for p, own in declared if own.recorded_as}


# Options that several commands share


@dataclass(kw_only=True)
class _Writing(Options):
    force: bool = option(
        False, bool, "Replace what mixsnr wrote there earlier.", heading=Heading.OUTPUT
    )


@dataclass(kw_only=True)
class _OnCluster(Options):
    scheduler: str | None = option(
        None, str, "Run on this Dask cluster, over a shared file system.", "ADDRESS"
    )


@dataclass(kw_only=True)
class _InParallel(Options):
    jobs: int | None = option(
        None, int, "The number of cores to use.", "N", usually="all", flags="-j"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.check_jobs(self.jobs)


@dataclass(kw_only=True)
class RenderOptions(_Writing, _InParallel):
    stems: bool = option(False, bool, "Also write each scene's foreground and background.")


@dataclass(kw_only=True)
class _ReadingLabels(Options):
    column: Sequence[str] | Mapping[str, str] = option(
        (),
        list[str],
        "Say which column holds the file, onset, offset, duration, label or score, as in onset=t0.",
        "ROLE=NAME",
        Heading.COLUMNS,
        python_type="str, list or dict",
        recorded_as="column",
    )
    ignore_column: Sequence[str] = option(
        (),
        list[str],
        "A column of the label files to ignore.",
        "NAME",
        Heading.COLUMNS,
        recorded_as="ignore_column",
    )
    merge_events: bool = option(
        False,
        bool,
        "Count events of a class that touch or overlap as one.",
        heading=Heading.COUNTING,
        recorded_as="merge_events",
    )


@dataclass(kw_only=True)
class _CountingEvents(Options):
    label_map: Sequence[str] | Mapping[str, str] = option(
        (),
        list[str],
        "Give a detector's class another name, as in Slam=door.",
        "THEIRS=OURS",
        Heading.DETECTOR,
        python_type="str, list or dict",
        recorded_as="label_map",
    )
    period: float = option(
        DEFAULT_PERIOD_S,
        float,
        "Count events in periods of this many seconds.",
        "S",
        Heading.COUNTING,
        recorded_as="period_s",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.period, Real) and 0.1 <= self.period <= 1e7):
            raise InputError(f"--period is {self.period!r}. Give seconds, from 0.1 up.")


@dataclass(kw_only=True)
class _Matching(Options):
    """Where one of these is None, the corpus's `[scoring]` decides, or else the default."""

    tolerance: float | None = option(
        None,
        float,
        "A detection this many seconds after an event's end still finds it.",
        "S",
        Heading.COUNTING,
        "that of the recipe's [scoring], or else 0",
        recorded_as="tolerance_s",
    )
    collar: float | None = option(
        None,
        float,
        "How many seconds an onset may be off, for event F1.",
        "S",
        Heading.COUNTING,
        "that of the recipe's [scoring], or else 0.2",
        recorded_as="collar_s",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for flag, seconds in (("--tolerance", self.tolerance), ("--collar", self.collar)):
            if seconds is not None and not (isinstance(seconds, Real) and 0 <= seconds <= 1e6):
                raise InputError(f"{flag} is {seconds!r}. Give seconds, from 0 up.")


@dataclass(kw_only=True)
class _Thresholding(Options):
    threshold: float | str | None = option(
        None,
        str,
        "The least score that counts as a detection.",
        "T",
        Heading.DECISION,
        "the saved one, or else 0.5 for frames and none for a list of events",
        python_type="float",
        recorded_as="threshold",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.threshold, str) and (number := parse_number(self.threshold)) is not None:
            self.threshold = number
        if self.threshold is None or self.tunes:
            return
        if not (isinstance(self.threshold, Real) and math.isfinite(self.threshold)):
            others = ", or 'tune'" if isinstance(self, TrainingOptions) else ""
            raise InputError(f"the threshold is {self.threshold!r}. Give a number{others}.")

    @property
    def tunes(self) -> bool:
        return False

    @property
    def given_threshold(self) -> float | None:
        return None if self.threshold is None or self.tunes else float(self.threshold)


@dataclass(kw_only=True)
class DetectorOptions(_Writing, _Thresholding):
    """How a detector is run. Where an option is None, a saved detector keeps its own choice."""

    code: type | str | None = option(
        None,
        str,
        "The class of a saved detector of your own.",
        "FILE.py:CLASS",
        Heading.DETECTOR,
        python_type="str or class",
    )
    sample_rate: int | None = option(
        None,
        int,
        "The rate for detectors that have none of their own.",
        "HZ",
        Heading.DETECTOR,
        recorded_as="sample_rate",
    )
    fill_misses: bool | None = option(
        None,
        bool,
        "Detect a frame that lies between two detections.",
        heading=Heading.DECISION,
        recorded_as="fill_misses",
    )
    drop_hits: bool | None = option(
        None,
        bool,
        "Withdraw a detection that lasts one frame.",
        heading=Heading.DECISION,
        recorded_as="drop_hits",
    )
    jobs: int | None = option(
        None,
        int,
        "The number of cores to use.",
        "N",
        usually="all for bundled detectors, and 1 for others",
        flags="-j",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.check_jobs(self.jobs)
        if self.sample_rate is not None:
            self.sample_rate = limits.check_rate(self.sample_rate, what="--sample-rate")


@dataclass(kw_only=True)
class TrainingOptions(DetectorOptions, _Matching):
    threshold: float | str | None = option(
        None,
        str,
        "The least score that counts as a detection, or 'tune' to choose it on held-out audio.",
        "T",
        Heading.DECISION,
        "the saved one, or else 0.5 for frames and none for a list of events",
        python_type='float or "tune"',
        recorded_as="threshold",
    )
    max_false_alarms: float | None = option(
        None,
        float,
        "Tune the threshold to at most this many false alarms an hour on held-out audio.",
        "N",
        Heading.DECISION,
        recorded_as="max_false_alarms",
    )

    def __post_init__(self) -> None:
        if (per_hour := self.max_false_alarms) is not None:
            if not (isinstance(per_hour, Real) and 0 < per_hour < math.inf):
                raise InputError(
                    f"--max-false-alarms is {per_hour!r}. Give a number for each hour, above 0."
                )
            if self.threshold is not None:
                raise InputError("--max-false-alarms chooses the threshold. Leave out --threshold.")
        super().__post_init__()

    @property
    def tunes(self) -> bool:
        return self.threshold == "tune" or self.max_false_alarms is not None


@dataclass(kw_only=True)
class ShowingOptions(Options):
    """What tables and plots show. The files hold every metric, whatever is chosen here."""

    metrics: Sequence[str] = option(
        (),
        list[str],
        "The metrics that tables show, such as sen,spe,eer.",
        "NAMES",
        Heading.OUTPUT,
        "those of the recipe's [scoring], or else sen,spe,mcc; with a tolerance or detections that "
        "are instants, event_sen,false_alarms_per_hour,delay_s",
    )
    rank_by: str | None = option(
        None,
        str,
        "The metric that ranks the detectors, or snr50_db for the detection limit.",
        "NAME",
        Heading.OUTPUT,
        "that of the recipe's [scoring], or else mcc; where event SEN is shown without MCC, "
        "event_sen_corrected",
    )
    percent: bool = option(False, bool, "Show rates as percentages.", heading=Heading.OUTPUT)


@dataclass(kw_only=True)
class TableOptions(_Writing, ShowingOptions):
    output: PathLike | None = option(
        None,
        Path,
        "Write results.csv and the other tables here.",
        "DIR",
        Heading.OUTPUT,
        flags="-o",
    )
    markdown: bool = option(
        False, bool, "Give the table as Markdown, and write results.md.", heading=Heading.OUTPUT
    )
    latex: bool = option(
        False, bool, "Give the table as LaTeX, and write results.tex.", heading=Heading.OUTPUT
    )


# The commands


@dataclass(kw_only=True)
class BuildOptions(RenderOptions, _OnCluster):
    events: PathLike | None = option(
        None, str, "Take events from this folder or catalogue instead.", "SRC", python_type="path"
    )
    backgrounds: PathLike | None = option(
        None, str, "Take backgrounds from here instead.", "SRC", python_type="path"
    )
    recordings: PathLike | None = option(
        None, str, "Take whole recordings from this folder instead.", "FOLDER", python_type="path"
    )
    seed: int | None = option(None, int, "Use this seed instead of the recipe's.", "N")
    skip_bad: bool = option(False, bool, "Go on without unusable clips, and record which.")
    dry_run: bool = option(False, bool, "Only plan the corpus, and write nothing.")


@dataclass(kw_only=True)
class RebuildOptions(RenderOptions):
    events: PathLike | None = option(None, Path, "Where the events are now.", "SRC")
    backgrounds: PathLike | None = option(None, Path, "Where the backgrounds are now.", "SRC")
    rooms: PathLike | None = option(None, Path, "Where the measured rooms are now.", "SRC")
    recordings: PathLike | None = option(None, Path, "Where the recordings are now.", "FOLDER")
    accept_changes: bool = option(False, bool, "Keep audio that differs by more than rounding.")


@dataclass(kw_only=True)
class VerifyOptions(_InParallel):
    pass


@dataclass(kw_only=True)
class WriteOptions(_Writing):
    """The options of `init` and `export`."""


@dataclass(kw_only=True)
class _ReadingRecordings(Options):
    channel: int | None = option(
        None,
        int,
        "Read only this channel, counted from 1.",
        "N",
        Heading.RECORDINGS,
        "the mean of all, unless they cancel",
    )
    frames: tuple[float, float] | str | None = option(
        None,
        str,
        "The length and the hop of the frames, in seconds.",
        "LENGTH,HOP",
        Heading.RECORDINGS,
        "0.05,0.025, unless the events, the detector or the corpus need others",
        python_type="pair of floats",
    )
    band_hz: tuple[float, float] | str | None = option(
        None,
        str,
        "The target's band. Levels are measured in it, as by `energy`, and Raven's boxes span it.",
        "LOW,HIGH",
        Heading.RECORDINGS,
        "all frequencies",
        python_type="pair of floats",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (channel := self.channel) is not None:
            if isinstance(channel, bool) or not isinstance(channel, Integral) or channel < 1:
                raise InputError(
                    f"--channel is {channel!r}. Give a whole number: the first channel is 1."
                )
            self.channel = int(channel)
        _ = self.frames_s, self.band

    @property
    def band(self) -> tuple[float, float] | None:
        """The value of --band-hz as a pair."""
        if (given := self.band_hz) is None:
            return None
        pair: Any = list(map(parse_number, given.split(","))) if isinstance(given, str) else given
        try:
            return limits.check_band(pair.tolist() if hasattr(pair, "tolist") else pair)
        except ValueError as error:
            raise InputError(
                f"--band-hz is {given!r}: {error}, as in --band-hz 5000,12500."
            ) from None

    @property
    def frames_s(self) -> tuple[float, float] | None:
        if (frames := self.frames) is None:
            return None
        try:
            return limits.check_frames(frames.split(",") if isinstance(frames, str) else frames)
        except (ValueError, TypeError):
            raise InputError(
                f"--frames is {frames!r}. Give the length and the hop in seconds, each from "
                f"{limits.MIN_FRAME_S:g} to {limits.MAX_FRAME_S}, as in --frames 0.01,0.005."
            ) from None


@dataclass(kw_only=True)
class ImportOptions(_Writing, _ReadingLabels, _ReadingRecordings):
    label: str | None = option(
        None, str, "What blank labels mean. It is also the target.", "LABEL", Heading.LABELS
    )
    target: Sequence[str] = option((), list[str], "The label to detect.", "LABEL", Heading.LABELS)
    no_events: bool = option(
        False, bool, "Recordings with no label file hold no events.", heading=Heading.LABELS
    )
    sample_rate: int | None = option(
        None, int, "Resample to this rate.", "HZ", Heading.RECORDINGS, "the highest"
    )
    group_by_folder: bool = option(
        True,
        bool,
        "Treat a subfolder, or else a name such as p07 in p07_1.wav, as one speaker or place.",
        heading=Heading.LABELS,
    )
    license: str = option("", str, "The licence, for the data card.", "TEXT", Heading.RECORDINGS)
    credit: str = option("", str, "The credit, for the data card.", "TEXT", Heading.RECORDINGS)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sample_rate is not None:
            self.sample_rate = limits.check_rate(self.sample_rate, what="--sample-rate")


@dataclass(kw_only=True)
class TrainOptions(TrainingOptions):
    all: bool = option(
        False,
        bool,
        "Learn from every split, and not from train alone. Tuning still keeps validation out.",
        heading=Heading.PROTOCOL,
    )


@dataclass(kw_only=True)
class DetectOptions(DetectorOptions, _CountingEvents, _ReadingRecordings):
    target: Sequence[str] = option(
        (), list[str], "A class to find.", "LABEL", Heading.DETECTOR, "the one that it learnt"
    )
    to: Sequence[str] = option(
        (),
        list[str],
        "Also write labels: audacity, textgrid, raven, or raven-all for one table.",
        "FORMAT",
        Heading.OUTPUT,
    )
    clips: bool = option(
        False, bool, "Also write each detection to clips/<label>/.", heading=Heading.OUTPUT
    )


@dataclass(kw_only=True)
class ScoreOptions(TableOptions, _ReadingLabels, _CountingEvents, _Thresholding, _Matching):
    durations: PathLike | None = option(
        None,
        Path,
        "A table of filename and duration, or the folder of the audio.",
        "PATH",
        Heading.SCORED,
        "what the audio or the output of detect tells",
    )
    target: str | None = option(
        None,
        str,
        "Score only this label. Blank labels mean it.",
        "LABEL",
        Heading.SCORED,
        recorded_as="target",
    )
    name: str | None = option(
        None, str, "What the tables call the predictions.", "TEXT", Heading.DETECTOR
    )
    segment: float = option(
        1.0,
        float,
        "The segments' length in seconds.",
        "S",
        Heading.COUNTING,
        recorded_as="segment_s",
    )
    offset_share: float = option(
        0.2,
        float,
        "An offset may be off by this share of the event's length.",
        "X",
        Heading.COUNTING,
        recorded_as="offset_share",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (1e-3 <= self.segment <= 1e6 and 0 <= self.offset_share <= 100):
            raise InputError("--segment must be 0.001 s or more, and --offset-share 0 or more.")


class Protocol(StrEnum):
    DISJOINT = "disjoint"
    K_FOLD = "k-fold"
    LEAVE_ONE_GROUP_OUT = "leave-one-group-out"
    BLOCKS = "blocks"
    RANDOM_FRAMES = "random-frames"

    @classmethod
    def _missing_(cls, value: object) -> NoReturn:
        raise InputError(f"unknown protocol {value!r}. {suggestion(str(value), map(str, cls))}")


_option = option
"""`EvalOptions` has a field called `option`, which hides the function there."""


@dataclass(kw_only=True)
class EvalOptions(TableOptions, TrainingOptions, _ReadingLabels, _CountingEvents, _OnCluster):
    name: Sequence[str] = _option(
        (), list[str], "What the tables call a detector. Give one each.", "TEXT", Heading.DETECTOR
    )
    option: Sequence[str] | Mapping[str, Any] = _option(
        (),
        list[str],
        "An option for every named detector that takes it.",
        "KEY=VALUE",
        Heading.DETECTOR,
        python_type="str, list or dict",
    )
    command: Sequence[str] = _option(
        (),
        list[str],
        "A program that prints events or frame scores. {audio} stands for the file.",
        "'PROG {audio}'",
        Heading.EXTERNAL,
    )
    timeout_s: float = _option(
        600.0,
        float,
        "The seconds allowed for each run of a program.",
        "S",
        Heading.EXTERNAL,
        flags="--timeout",
    )
    predictions: Sequence[PathLike] = _option(
        (),
        list[Path],
        "A detector's output: one table, or a folder with a file for each mixture.",
        "PATH",
        Heading.EXTERNAL,
    )
    key: PathLike | None = _option(
        None,
        Path,
        "A challenge's key.csv. Only the files that it lists are scored.",
        "FILE",
        Heading.EXTERNAL,
    )
    split: str | None = _option(
        None,
        str,
        "The split to score, or 'all'.",
        "NAME",
        Heading.SCORED,
        "test under disjoint, and otherwise all",
    )
    target: Sequence[str] = _option(
        (),
        list[str],
        "Score this label in place of the corpus's target. Several are one class.",
        "LABEL",
        Heading.SCORED,
        recorded_as="target",
    )
    per_class: bool = _option(
        False,
        bool,
        "Score each label, or each target, as a class of its own.",
        heading=Heading.SCORED,
        recorded_as="per_class",
    )
    ignore_edges: float = _option(
        0.0,
        float,
        "Leave out the frames within this many seconds of a target's onset or offset.",
        "S",
        Heading.SCORED,
        recorded_as="ignore_edges_s",
    )
    psds: bool = _option(
        False,
        bool,
        "Also give PSDS, in DCASE's two scenarios. It needs the psds extra.",
        heading=Heading.COUNTING,
        recorded_as="psds",
    )
    protocol: str = _option(
        "disjoint",
        str,
        "disjoint, k-fold, leave-one-group-out, or the leaky blocks or random-frames.",
        "NAME",
        Heading.PROTOCOL,
        recorded_as="protocol",
    )
    folds: int | None = _option(
        None, int, "The number of folds of k-fold.", "K", Heading.PROTOCOL, "5"
    )
    seeds: Iterable[int] | str | None = _option(
        None,
        str,
        "Plan a recipe, train and score once with each of these seeds.",
        "1,2,3",
        Heading.PROTOCOL,
        python_type="list of int",
    )
    train_on: Any = _option(
        None,
        Path,
        "Train on this corpus or recipe instead.",
        "CORPUS",
        Heading.PROTOCOL,
        python_type="Corpus, path or dict",
    )
    train_snr: str | Sequence[float] | None = _option(
        None,
        str,
        "The SNRs to train on, such as 0,6,12; or 'matched' for a model at each.",
        "SNRS",
        Heading.PROTOCOL,
        "all, but matched under random-frames",
        python_type="str, float or list",
    )
    train_condition: Sequence[str] = _option(
        (),
        list[str],
        "Train under this condition.",
        "NAME",
        Heading.PROTOCOL,
        "all",
        recorded_as="train_conditions",
    )
    seed: int = _option(
        0, int, "The seed of random-frames.", "N", Heading.PROTOCOL, recorded_as="seed"
    )
    save_scores: bool | PathLike | None = _option(
        False,
        bool,
        "Also write the frame scores, in the form that sed_scores_eval reads.",
        heading=Heading.OUTPUT,
        python_type="bool, or the path of a folder for them",
    )
    save_detector: PathLike | None = _option(
        None, Path, "Save the trained detector in this file.", "FILE.npz", Heading.OUTPUT
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.protocol = Protocol(self.protocol)
        self.train_snr = _parse_snrs(self.train_snr)
        if self.seeds is not None:
            self.seeds = _parse_seeds(self.seeds)
        if self.folds is not None and (self.protocol is not Protocol.K_FOLD or self.folds < 2):
            raise InputError("--folds takes 2 or more, and goes with --protocol k-fold.")
        if self.protocol is Protocol.RANDOM_FRAMES and self.max_false_alarms is not None:
            raise InputError("random-frames counts no events. Leave out --max-false-alarms.")
        if self.protocol is Protocol.RANDOM_FRAMES and (self.save_scores or self.psds):
            raise InputError(
                "random-frames scores only some frames. Leave out --save-scores and --psds."
            )
        if self.save_scores is True and self.output is None:
            raise InputError("--save-scores needs a folder to write to. Add -o DIR.")
        if self.train_on is not None and self.protocol is not Protocol.DISJOINT:
            raise InputError(
                "--train-on goes with the default protocol only. Leave out --protocol."
            )
        if not 0 <= self.ignore_edges <= 3600:
            raise InputError(f"--ignore-edges is {self.ignore_edges:g}. Give 0 to 3600 seconds.")
        if self.key is not None and (self.scored_split, self.protocol) != ("test", "disjoint"):
            raise InputError("--key scores a challenge's test. Leave out --split and --protocol.")

    @property
    def scored_split(self) -> str:
        return self.split or ("test" if self.protocol is Protocol.DISJOINT else "all")

    @property
    def scores_folder(self) -> Path | None:
        return None if isinstance(self.save_scores, bool | None) else Path(self.save_scores)

    @property
    def train_snrs(self) -> str | Sequence[float]:
        """Return the SNRs to train on. As in the paper, `random-frames` trains at each in turn."""
        if self.train_snr is None:
            return "matched" if self.protocol is Protocol.RANDOM_FRAMES else "all"
        return self.train_snr


@dataclass(kw_only=True)
class ReportOptions(_Writing, ShowingOptions):
    plots: PathLike | None = option(None, Path, "Also save each plot in this folder.", "DIR")
    plot_format: str | None = option(None, str, "png, svg or pdf.", "FORMAT", usually="png")
    no_title: bool = option(False, bool, "Save the plots without their titles.")
    no_footer: bool = option(False, bool, "Save the plots without the notes beneath them.")


def _parse_snrs(given: Any) -> str | list[float] | None:
    if given is None or (isinstance(given, str) and given in ("all", "matched")):
        return given
    values = given if isinstance(given, Iterable) else [given]
    if isinstance(given, str):
        values = map(parse_number, given.split(","))
    try:
        return list(map(float, values))
    except (TypeError, ValueError):
        raise InputError(f"--train-snr is {given!r}. Give all, matched, or SNRs: 0,6,12.") from None


def _parse_seeds(given: Any) -> list[int]:
    seeds = list(given) if isinstance(given, Iterable) else [given]
    if isinstance(given, str):
        seeds = [int(part) if part.strip().isdecimal() else None for part in given.split(",")]
    are_whole = all(isinstance(seed, Integral) and int(seed) >= 0 for seed in seeds)
    if not (seeds and are_whole and len(set(seeds)) == len(seeds)):
        raise InputError(f"--seeds is {given!r}. Give different whole numbers, such as 1,2,3.")
    return list(map(int, seeds))
