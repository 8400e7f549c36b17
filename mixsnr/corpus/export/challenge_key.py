"""Which mixtures a challenge hands out, under what names, and the key that leads back to them."""

import hashlib
import hmac
import math
import re
from pathlib import Path

from mixsnr.audio.api import AUDIO_SUFFIXES
from mixsnr.corpus.export.parts import audio_name
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.corpus.reading import CorpusData
from mixsnr.errors import InputError, listing
from mixsnr.files.api import read_table, write_table
from mixsnr.labels.api import base_name

HIDDEN_SPLIT = "test"
# The letter keeps a spreadsheet from reading a name such as 1234e56 as a number.
HIDDEN_NAME = re.compile(r"x[0-9a-f]{16}")


def hidden_files(data: CorpusData, salt: str = "") -> dict[str, MixtureRow]:
    """Choose one mixture of each test scene, and return them by their files' names, in order.

    With two mixtures of a scene, an answer could be carried from the clear one to the noisy one.
    The scenes take the SNRs and conditions in turn, in a secret order in which like scenes follow
    one another. So each SNR gets its share of the quiet scenes and of each background.
    """
    manifests, names = data.whole.manifests, _hidden_names(data, salt or _own_salt(data))
    test = (row for row in manifests.mixtures if row.mixture in names)
    rows = {(row.scene, row.condition, str(row.snr_db)): row for row in test}
    scenes, conditions, snrs = (list(dict.fromkeys(own)) for own in zip(*rows, strict=True))

    def place(scene: str) -> tuple[bool, list[str], str]:
        labels = {event.label for event in manifests.events_of[scene]}
        backgrounds = sorted(layer.label for layer in manifests.layers_of[scene])
        secret = names[manifests.mixtures_of[scene][0].mixture]
        return labels.isdisjoint(data.description.targets), backgrounds, secret

    chosen, cycle = [], math.lcm(len(snrs), len(conditions))
    for turn, scene in enumerate(sorted(scenes, key=place)):
        # Both advance at each turn. Where the pairs would repeat, the condition skips one.
        condition = conditions[(turn + turn // cycle) % len(conditions)]
        chosen.append(rows[scene, condition, snrs[turn % len(snrs)]])
    return dict(sorted((names[row.mixture], row) for row in chosen))


def _own_salt(data: CorpusData) -> str:
    return data.description.challenge_salt or data.plan_fingerprint


def _hidden_names(data: CorpusData, salt: str) -> dict[str, str]:
    """Name every test mixture by a hash under a secret that only the test's plan gives.

    So nobody else can work a name out, and the author gets the same from every export.
    """
    manifests = data.whole.manifests
    rows = [row for row in manifests.mixtures if row.split == HIDDEN_SPLIT]
    test = manifests.of_scenes({row.scene for row in rows})
    plan = (
        salt,
        [event[:5] for event in test.events],
        [layer.start_sample for layer in test.backgrounds],
        [source.sha256 for source in test.sources],
    )
    secret = hashlib.sha256(ascii(plan).encode()).digest()

    def name(row: MixtureRow) -> str:
        digest = hmac.digest(secret, row.mixture.encode(), "sha256")
        return f"x{digest.hex()[:16]}{audio_name(row).suffix}"

    return {row.mixture: name(row) for row in rows}


def write_key(files: dict[str, MixtureRow], path: Path) -> None:
    write_table(path, ("file", "mixture"), ((name, row.mixture) for name, row in files.items()))


def read_key(path: Path, data: CorpusData) -> dict[str, str]:
    """Return the mixture of each file's name, without its suffix.

    A key lists either the mixtures of `hidden_files`, or every mixture of the test.
    """
    table = read_table(path, {"file": ["file"], "mixture": ["mixture"]})
    given = {base_name(file, AUDIO_SUFFIXES) for file in table.text("file")}
    # The corpus may have been built again since the key was made.
    for salt in (data.former_fingerprint, data.plan_fingerprint, _own_salt(data)):
        true = {Path(name).stem: mixture for mixture, name in _hidden_names(data, salt).items()}
        if not given.isdisjoint(true):
            break
    remedy = (
        "Give the corpus that the challenge was exported from. If that is this one, export it "
        "again with --to challenge, which writes the same key."
    )
    if not true:
        raise InputError(f"{data.path}: has no test split for {path} to name. {remedy}")
    key = {}
    for row, (file, mixture) in enumerate(
        zip(table.text("file"), table.text("mixture"), strict=True)
    ):
        name = base_name(file, AUDIO_SUFFIXES)
        if true.get(name) != mixture:
            raise InputError(
                f"{table.at(row)}: {file!r} is not the name of {mixture!r} in {data.path}, so this "
                f"key is another corpus's, or has been changed. {remedy}"
            )
        key[name] = mixture
    handed_out = {Path(name).stem for name in hidden_files(data, salt)}
    if missing := sorted((handed_out if key.keys() <= handed_out else true.keys()) - key.keys()):
        raise InputError(f"{path}: has no row for {listing(missing)}. {remedy}")
    return key
