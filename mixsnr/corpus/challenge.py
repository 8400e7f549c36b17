"""A challenge: `public/` to hand out, in which the test has no labels, and the key to keep.

The public folder must not give the test away, nor name any file or group, since in a clinic those
are the names of patients. Hashes stand for the names. The checksums stay, so leaks are still found.
"""

import hashlib
import hmac
import math
import os
import re
import secrets
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, filterfalse, pairwise
from pathlib import Path
from typing import Any

from mixsnr.audio.files import AUDIO_SUFFIXES
from mixsnr.corpus.card import licence_warnings, page_values
from mixsnr.corpus.corpus import Corpus, check_mixture
from mixsnr.corpus.folder import (
    CARD,
    CHALLENGE_KEY,
    CHALLENGE_PUBLIC,
    FRAMES_FILE,
    SUBMISSION,
    Description,
    Locations,
    snr_name,
)
from mixsnr.corpus.manifests import (
    MixtureRow,
    Scene,
    SourceRow,
    Tables,
    select_scenes,
    to_tables,
)
from mixsnr.corpus.provenance import anonymous_group, anonymous_name
from mixsnr.corpus.staging import edited_card, manifest_files
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.files.markup import printable, render
from mixsnr.files.numbers import fixed
from mixsnr.files.output import Files
from mixsnr.files.paths import with_each_source
from mixsnr.files.tables import quoted, read_table, write_table
from mixsnr.files.text import write_json, write_text
from mixsnr.labels.annotation import Event
from mixsnr.labels.names import base_name, clean, file_name, fold
from mixsnr.metrics import MAIN_OF_TRIGGERS, METRICS, Metric, metric_name, usual_ranking
from mixsnr.recipe.model import in_split_order
from mixsnr.synthesis.keys import BUILTIN

HIDDEN_SPLIT = "test"
HIDDEN_NAME = re.compile(r"x[0-9a-f]{16}")
"""The letter keeps a spreadsheet from reading a name such as 1234e56 as a number."""

_FOR_THE_ORGANISER = f"""# Do not publish this folder

Hand out only `{CHALLENGE_PUBLIC}/`, which has its own page for teams. Keep `{CHALLENGE_KEY}`, the
corpus and the recipe's seed to yourself. To score a submission:

    mixsnr eval CORPUS --predictions SUBMISSION --key {CHALLENGE_KEY}
"""
"""It stands in place of the data card, which would give the seed away."""
_OPEN_SPLITS = ("train", "validation")
_FILE_TIME_S = 946_728_000
"""Noon on 1 January 2000, which every kind of archive can hold."""
_SEED_DIGITS = 15
_LEAST_STEPS_BETWEEN_DIGITS = 5
_QUOTED = re.compile(r"(?<!\w)'([^']+)'|\"([^\"]+)\"")
_AFTER_FIRST_SENTENCE = re.compile(r"(?<=\.) [A-Z].*", re.DOTALL)
_KEYS_ABOUT_FILES = (
    *("root", "pattern", "columns", "ignore_columns", "minimum", "labels", "label", "if_missing"),
    "background",
)


def challenge_files(corpus: Corpus) -> Files:
    splits = in_split_order(scene.split for scene in corpus.scenes.values())
    if HIDDEN_SPLIT not in splits:
        raise InputError(
            f"{corpus.path}: has no test split to keep back, only {listing(splits)}. Add "
            "test to the recipe's [splits]."
        )
    _check_seed(corpus)
    hidden = _hidden_files(corpus, _salt(corpus))
    _warn_of_omissions(corpus, splits, len(hidden))
    key = [(name, row.mixture) for name, row in hidden.items()]
    yield CHALLENGE_KEY, partial(write_table, headers=("file", "mixture"), rows=key)
    yield CARD, partial(write_text, text=_FOR_THE_ORGANISER)
    withheld = [split for split in splits if split not in _OPEN_SPLITS]
    for name, write in _public_files(corpus, hidden, withheld):
        yield f"{CHALLENGE_PUBLIC}/{name}", write


def _check_seed(corpus: Corpus) -> None:
    """Refuse a weak seed. Whoever has the clips could try seeds until the training scenes match."""
    seed = (corpus.description.recipe or {}).get("seed")
    if seed is None or not _can_be_guessed(seed):
        return
    candidates = (10**18 + secrets.randbelow(8 * 10**18) for _ in count())
    unguessable = next(filterfalse(_can_be_guessed, candidates))
    raise InputError(
        f"{corpus.path}: its seed, {seed}, could be guessed, and anyone with the clips could then "
        "build the test with its labels. Build it again with this random seed, and keep that "
        f"secret: put seed = {unguessable} at the top of the recipe, or add --seed {unguessable}."
    )


def _can_be_guessed(seed: int) -> bool:
    """Return whether a seed is short like a date, or regular like 111... or 123..."""
    digits = list(map(int, str(abs(seed))))
    steps = {(second - first) % 10 for first, second in pairwise(digits)}
    return len(digits) < _SEED_DIGITS or len(steps) < _LEAST_STEPS_BETWEEN_DIGITS


def _warn_of_omissions(corpus: Corpus, splits: list[str], test_scenes: int) -> None:
    if others := [split for split in splits if split not in (*_OPEN_SPLITS, HIDDEN_SPLIT)]:
        warn(
            f"a challenge has a train, a validation and a test split. Left out: {listing(others)}."
        )
    for text in licence_warnings(corpus.tables["sources"]):
        warn(text)
    if test_scenes < (versions := len(corpus) // len(corpus.scenes)):
        warn(
            f"each test scene is handed out once, so {plural(test_scenes, 'scene')} cannot cover "
            f"all {versions} rows of the table by SNR. Raise the scenes' count."
        )
    if "train" in splits and "validation" not in splits:
        warn(
            "the recipe has no validation split, so teams have no held-out audio on which to "
            "score their detectors. Add one under [splits], and build again."
        )
    if card := edited_card(corpus):
        warn(
            f"your edits to {card} were not copied to the page for teams, because that file also "
            f"holds the secret seed. Copy what teams must know into {CHALLENGE_PUBLIC}/{CARD}."
        )


def _public_files(corpus: Corpus, hidden: dict[str, MixtureRow], withheld: list[str]) -> Files:
    scenes = [scene for scene in corpus.scenes.values() if scene.split in _OPEN_SPLITS]
    description = _public_description(corpus, withheld)
    public = Corpus(corpus.path, description, _public_tables(corpus, scenes))
    splits = Counter(row.split for row in public.mixture_rows)
    page = render(
        "corpus/challenge.md",
        **page_values(description, corpus.tables["sources"]),
        splits=splits,
        ranking=_ranking(description.scoring),
        test_files=list(hidden),
        snr_name=snr_name(corpus.mixture_rows[0].snr_db),
        has_unknown=bool(public.tables["unknown"]),
        label_cell=quoted(printable(description.targets[0])),
    )
    yield CARD, partial(write_text, text=page)
    yield SUBMISSION, partial(write_events, events=dict.fromkeys(hidden, ()), delimiter=",")
    for name, row in hidden.items():
        yield f"{HIDDEN_SPLIT}/{name}", partial(_copy_without_its_time, corpus, row)
    frames = {key: description.to_json()[key] for key in ("format_version", "frames", "band_hz")}
    yield f"{HIDDEN_SPLIT}/{FRAMES_FILE}", partial(write_json, document=frames)
    if not scenes:
        return
    of_scene = {name: own.timed_events(corpus.sample_rate) for name, own in public.scenes.items()}
    for split in splits:
        events = {r.file_name: of_scene[r.scene] for r in public.mixture_rows if r.split == split}
        yield f"{split}/labels.tsv", partial(write_events, events=events)
    originals = select_scenes(corpus.tables, scenes)["mixtures"]
    for row, original in zip(public.mixture_rows, originals, strict=True):
        yield row.path, partial(copy_audio, corpus, original)
    yield from manifest_files(public)


def _ranking(scoring: Mapping[str, Any]) -> Metric:
    """Return the metric by which `eval --key` will rank the entries, unless it is told another."""
    shown = scoring.get("metrics") or (MAIN_OF_TRIGGERS if scoring.get("tolerance_s") else ())
    return METRICS[metric_name(scoring.get("rank_by") or usual_ranking(shown))]


def write_events(path: Path, events: Mapping[str, Sequence[Event]], delimiter: str = "\t") -> None:
    """Write each file's events as DCASE's table. A file with none has a row with only its name."""
    rows: list[Iterable[object]] = []
    for name, own in events.items():
        rows += [(name, fixed(a), fixed(b), label) for a, b, label in own] or [(name, "", "", "")]
    write_table(path, ("filename", "onset", "offset", "event_label"), rows, delimiter=delimiter)


def copy_audio(corpus: Corpus, row: MixtureRow, path: Path) -> None:
    shutil.copyfile(check_mixture(corpus.path, row), path)


def _copy_without_its_time(corpus: Corpus, row: MixtureRow, path: Path) -> None:
    copy_audio(corpus, row, path)
    os.utime(path, (_FILE_TIME_S, _FILE_TIME_S))


# The test's files, and the key that leads back to their mixtures.


def _salt(corpus: Corpus) -> str:
    return corpus.description.challenge_salt or corpus.plan_fingerprint


def _hidden_names(corpus: Corpus, salt: str) -> dict[str, str]:
    """Name every test mixture by a hash under a secret that only the test's plan gives.

    So nobody else can work a name out, and the author gets the same names from every export.
    """
    scenes = [scene for scene in corpus.whole.scenes.values() if scene.split == HIDDEN_SPLIT]
    test = select_scenes(corpus.whole.tables, scenes)
    plan = (
        salt,
        [event[:5] for event in test["events"]],
        [layer.start_sample for layer in test["backgrounds"]],
        [source.sha256 for source in test["sources"]],
    )
    secret, names = hashlib.sha256(ascii(plan).encode()).digest(), {}
    for row in test["mixtures"]:
        digest = hmac.digest(secret, row.mixture.encode(), "sha256")
        names[row.mixture] = f"x{digest.hex()[:16]}{Path(row.file_name).suffix}"
    return names


def _hidden_files(corpus: Corpus, salt: str) -> dict[str, MixtureRow]:
    """Choose one mixture of each test scene, and return them by their files' names, in order.

    With two mixtures of a scene, an answer could be carried from the clear one to the noisy one.
    The scenes take the SNRs and conditions in turn, in a secret order in which like scenes follow
    one another. So each SNR gets its share of the quiet scenes and of each background.
    """
    names = _hidden_names(corpus, salt)
    test = (row for row in corpus.whole.mixture_rows if row.mixture in names)
    rows = {(row.scene, row.condition, str(row.snr_db)): row for row in test}
    scenes, conditions, snrs = (list(dict.fromkeys(own)) for own in zip(*rows, strict=True))

    def place(name: str) -> tuple[bool, list[str], str]:
        scene = corpus.whole.scenes[name]
        is_quiet = not any(event.label in corpus.description.targets for event in scene.events)
        backgrounds = sorted(layer.label for layer in scene.backgrounds_under(""))
        return is_quiet, backgrounds, names[scene.mixtures[0].mixture]

    chosen, cycle = [], math.lcm(len(snrs), len(conditions))
    for turn, scene in enumerate(sorted(scenes, key=place)):
        # Both advance at each turn. Where the pairs would repeat, the condition skips one.
        condition = conditions[(turn + turn // cycle) % len(conditions)]
        chosen.append(rows[scene, condition, snrs[turn % len(snrs)]])
    return dict(sorted((names[row.mixture], row) for row in chosen))


def read_key(path: Path, corpus: Corpus) -> dict[str, str]:
    """Return the mixture for each file's name, without its suffix.

    A key lists either the mixtures that `_hidden_files` chooses, or every mixture of the test.
    """
    table = read_table(path, {"file": ["file"], "mixture": ["mixture"]})
    files, mixtures = table.text("file"), table.text("mixture")
    names = [base_name(file, AUDIO_SUFFIXES) for file in files]
    # The corpus may have been built again since the key was made.
    for salt in (corpus.former_fingerprint, corpus.plan_fingerprint, _salt(corpus)):
        true = {Path(name).stem: mixture for mixture, name in _hidden_names(corpus, salt).items()}
        if true.keys() & names:
            break
    remedy = (
        "Give the corpus that the challenge was exported from. If that is this one, export it "
        "again with --to challenge, which writes the same key."
    )
    if not true:
        raise InputError(f"{corpus.path}: has no test split for {path} to name. {remedy}")
    for row, (file, name, mixture) in enumerate(zip(files, names, mixtures, strict=True)):
        if true.get(name) != mixture:
            raise InputError(
                f"{table.at(row)}: {file!r} is not the name of {mixture!r} in {corpus.path}, so "
                f"this key is another corpus's, or has been changed. {remedy}"
            )
    key = dict(zip(names, mixtures, strict=True))
    handed_out = {Path(name).stem for name in _hidden_files(corpus, salt)}
    if missing := sorted((handed_out if key.keys() <= handed_out else true.keys()) - key.keys()):
        raise InputError(f"{path}: has no row for {listing(missing)}. {remedy}")
    return key


# Hiding the names of files and groups.


def _public_tables(corpus: Corpus, scenes: list[Scene]) -> Tables:
    """Return some scenes' manifests with hashes for names, and their audio in a folder by split."""
    tables = select_scenes(corpus.tables, scenes)
    sources = {row.source: _anonymous_source(row) for row in tables["sources"]}

    def public(row: Any) -> Any:
        # The scene of a whole recording is named after its file.
        is_recording = corpus.scenes[row.scene].recording is not None
        cells = {"scene": sources[row.scene].source} if is_recording else {}
        if isinstance(row, MixtureRow):
            file = row.file_name
            if is_recording:
                cells["mixture"] = cells["scene"] + row.mixture.removeprefix(file_name(row.scene))
                file = cells["mixture"] + Path(file).suffix
            cells |= {"path": f"{row.split}/{file}", "foreground": "", "background": ""}
        if hasattr(row, "source"):
            source = sources[row.source]
            cells |= {"source": source.source, "group": source.group}
            cells |= {"label": source.label} if source.kind == "background" else {}
        if getattr(row, "room", ""):
            cells["room"] = sources[row.room].source
        return row._replace(**cells)

    rows = {name: map(public, tables[name]) for name in tables if name != "sources"}
    return to_tables(**rows, sources=sorted(sources.values(), key=lambda row: row.source))


def _anonymous_source(row: SourceRow) -> SourceRow:
    if row.path.startswith(f"{BUILTIN}:"):
        return row
    path = anonymous_name(row.path, row.sha256)
    # A room, or a background outside any subfolder, may have its label from its own name.
    stem = os.path.splitext(row.path.rpartition("/")[2])[0]
    label_is_a_name = row.kind != "event" and fold(row.label) in (fold(stem), fold(row.group))
    entry, colon, encoding = row.origin.rpartition(": ")
    return row._replace(
        source=anonymous_name(row.source, row.sha256),
        path=path,
        group=path if row.group == clean(row.path) else anonymous_group(row.group),
        label=anonymous_group(row.label) if label_is_a_name else row.label,
        origin=anonymous_group(entry) + colon + encoding,
    )


def _public_description(corpus: Corpus, withheld: list[str]) -> Description:
    """Remove the seed, from which the test could be planned again, and all that names files."""

    def without_files(table: dict[str, Any]) -> dict[str, Any]:
        if table["source"] == BUILTIN:
            return table
        kept = {key: value for key, value in table.items() if key not in _KEYS_ABOUT_FILES}
        return kept | {"source": "withheld"}

    description, hide = corpus.description, name_hider(corpus)
    # A caveat's first sentence says what is wrong. The rest advises the author, and may name files.
    caveats = tuple(
        own._replace(text=hide(_AFTER_FIRST_SENTENCE.sub("", own.text)))
        for own in description.warnings
        if own.caveat and not own.check
    )
    recipe = with_each_source(description.recipe or {}, without_files)
    recipe.pop("seed", None)
    for scene in recipe.get("scenes", []):
        scene.pop("background", None)
    for name in description.background_conditions:
        recipe["conditions"][name]["background"] = ["withheld"]
    return replace(
        description,
        recipe=recipe or None,
        withheld=withheld,
        challenge_salt="",
        locations=Locations(),
        grouping="",
        skipped=[],
        warnings=caveats,
    )


def name_hider(corpus: Corpus) -> Callable[[str], str]:
    """Return a function that hashes the names of groups and files that a message quotes."""
    hashes: dict[str, str] = {}
    for row in corpus.tables["sources"]:
        hidden = _anonymous_source(row)
        hashes |= {row.group: hidden.group, row.source: hidden.source}
        if hidden.label != row.label:
            hashes[row.label] = hidden.label

    def hashed(found: re.Match[str]) -> str:
        name = found[1] or found[2]
        return repr(hashes[name]) if name in hashes else found[0]

    return partial(_QUOTED.sub, hashed)
