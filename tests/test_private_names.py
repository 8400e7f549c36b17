"""What is made for sharing holds no local path, and detectors and challenges no file's name."""

import json
import shlex
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from support import SECRET_SEED, checksums, make_recordings, noise, write

import mixsnr

PRIVATE = "Alice Private"
DETECTOR = """
import numpy as np

class Learner:
    def fit(self, examples): pass
    def detect(self, audio, sample_rate): return []
    def get_state(self): return {"a": np.zeros(1)}
    def set_state(self, state): pass
"""


def holding(folder, word):
    """The files that hold a word, in their paths or their bytes."""

    def content(path):
        if path.suffix == ".npz":
            return b"".join(array.tobytes() for array in np.load(path).values())
        return path.read_bytes()

    files = (path for path in folder.rglob("*") if path.is_file())
    names = {path: path.relative_to(folder).as_posix() for path in files}
    return {name for path, name in names.items() if word.encode() in name.encode() + content(path)}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Sources in two far places, given by full paths, and named after patients."""
    top = tmp_path_factory.mktemp("top")
    home, lines = top / "home" / PRIVATE / "study", ["path,label"]
    for n in range(6):
        for take in (1, 2):
            write(home / f"clips/cough/Jane{n}_{take}.wav", noise(0.3, 10 * n + take))
        lines.append(f"{write(home / f'talk/Jane{n}_3.wav', noise(0.4, 100 + n))},speech")
        write(home / f"noise/Jane_bedroom{'abcdef'[n]}.wav", noise(3, 200 + n))
        write(home / f"rooms/Jane{'abcdef'[n]}.wav", noise(0.2, n) * np.linspace(1, 0, 1600) ** 4)
    (home / "clips/cough/Jane_bad.wav").write_text("no audio")
    (home / "own.py").write_text(DETECTOR)
    (top / "tables").mkdir()
    (top / "tables/talk.csv").write_text("\n".join(lines))
    recipe = {
        "seed": SECRET_SEED,
        "sample_rate": 8000,
        "snr_db": [6],
        "events": {"source": [home / "clips", top / "tables/talk.csv"], "reuse": True},
        "backgrounds": {"source": home / "noise", "reuse": True},
        "conditions": {"far": {"room": {"source": home / "rooms"}}},
        "splits": {"train": 0.6, "test": 0.4},
        "scenes": [{"count": 5, "duration_s": 4}],
    }
    recipe["events"] |= {"license": "CC-BY-4.0", "credit": "The clinic"}
    corpus = mixsnr.build(recipe, top / "corpus", skip_bad=True)
    return SimpleNamespace(home=home, corpus=corpus, top=top)


def test_only_the_local_file_says_where_the_sources_are(study, tmp_path, cli):
    corpus, own = study.corpus.path, f"{study.home / 'own.py'}:Learner"
    command = shlex.join([sys.executable, "-c", "", str(study.home / "own.py")]) + " {audio}"
    for words in (
        ["train", corpus, "-d", own, "-o", tmp_path / "own.npz"],
        ["eval", corpus, "-d", own, "--command", command, "--latex", "-o", tmp_path / "r"],
        ["eval", corpus, "-d", tmp_path / "own.npz", "--code", own, "-o", tmp_path / "s"],
        ["compare", tmp_path / "r", tmp_path / "s", "--markdown", "-o", tmp_path / "all"],
        ["report", corpus, tmp_path / "r", "-o", tmp_path / "page.html"],
        *(["export", corpus, "--to", f, "-o", tmp_path / f] for f in ("huggingface", "challenge")),
    ):
        assert cli(*words).status == 0
    for word in ("Alice", study.top.name):
        assert holding(tmp_path, word) == set()
    assert holding(corpus, "Alice") == {".local-paths.json"}
    assert mixsnr.open_results(tmp_path / "r").pooled["detector"][0] == "own.py:Learner"


def test_what_only_looks_like_a_local_path_stays(tiny_corpus):
    rest = "-S -c pass https://example.org/a/b /m/01b_21 a/b {audio}"
    results = mixsnr.evaluate(tiny_corpus, command=f"{shlex.quote(sys.executable)} {rest}")
    assert results.pooled["detector"][0].endswith(f" {rest}")


@pytest.mark.filterwarnings("error:.*cannot be listed")
def test_the_local_file_serves_rebuild_and_streams_and_a_copy_without_it_asks(
    study, tmp_path, cli, refused
):
    assert cli("rebuild", study.corpus.path, "-o", tmp_path / "again").status == 0
    assert checksums(tmp_path / "again/audio") == checksums(study.corpus.path / "audio")
    assert mixsnr.stream(tmp_path / "again")[0].audio.any()
    (tmp_path / "again/.local-paths.json").unlink()
    assert "--events FOLDER" in refused("rebuild", tmp_path / "again")
    places = (f"--{kind}={study.home}" for kind in ("events", "backgrounds", "rooms"))
    assert cli("rebuild", tmp_path / "again", *places).status == 0


def test_a_saved_detector_has_hashes_and_credits_and_still_shows_its_leaks(study, tmp_path):
    mixsnr.train(study.corpus, "logmel-gbm[trees=1]", tmp_path / "a.npz")
    mixsnr.save_detector(mixsnr.load_detector(tmp_path / "a.npz"), tmp_path / "b.npz")
    assert holding(tmp_path, "Jane") == set()
    assert holding(tmp_path, "The clinic") == holding(tmp_path, "CC-BY-4.0") == {"a.npz", "b.npz"}
    assert not mixsnr.evaluate(study.corpus, tmp_path / "b.npz").pooled["leaky"][0]
    # Other audio of a patient that it has learnt from shows the leak by its group alone.
    patient = study.corpus.sources.query("split == 'train' and kind == 'event'")["group"].iloc[0]
    path = write(tmp_path / f"new/{patient}/night.wav", noise(2, 999))
    path.with_suffix(".txt").write_text("0.5\t1\tcough\n")
    new = {"snr_db": [np.inf], "recordings": {"source": tmp_path / "new"}}
    assert mixsnr.evaluate(new, tmp_path / "b.npz").pooled["leaky"][0]


def test_a_challenge_has_hashes_and_credits_and_still_shows_leaks(study, tmp_path, cli):
    cli("export", study.corpus.path, "--to", "challenge", "-o", tmp_path)
    public = tmp_path / "public"
    assert holding(public, "Jane") == set()
    assert holding(public, "The clinic") >= {"README.md", "manifests/sources.csv"}
    assert cli("verify", public).status == 0
    mixsnr.train(public, "logmel-gbm[trees=1]", tmp_path / "team.npz")
    for split, leaks in (("train", 1), ("test", 0)):
        assert (
            mixsnr.evaluate(study.corpus, tmp_path / "team.npz", split=split).pooled["leaky"][0]
            == leaks
        )


def test_a_challenge_of_whole_recordings_renames_them_and_its_results_name_none(tmp_path, cli):
    nights = make_recordings(tmp_path) / "nights"
    for n in range(3):
        shutil.move(nights / f"p{n}", nights / f"Jane{n}")
    splits = dict.fromkeys(("train", "validation", "test"), 1 / 3)
    recipe = {"seed": SECRET_SEED, "snr_db": [np.inf], "recordings": {"source": nights}}
    corpus = mixsnr.build(recipe | {"splits": splits}, tmp_path / "c")
    cli("export", corpus.path, "--to", "challenge", "-o", tmp_path / "out")
    public = mixsnr.open_corpus(tmp_path / "out/public")
    assert holding(public.path, "Jane") == set() and cli("verify", public.path).status == 0
    assert [(e.events, e.audio.tobytes()) for e in public] == [
        (e.events, e.audio.tobytes()) for e in corpus if e.split != "test"
    ]
    cli(
        "eval", corpus.path, "-d", "energy", "--key", tmp_path / "out/key.csv", "-o", tmp_path / "r"
    )
    shutil.rmtree(tmp_path / "r/private")
    assert holding(tmp_path / "r", "Jane") == set()
    assert (
        "every scored scene"
        in json.loads((tmp_path / "r/results.json").read_bytes())["typed_notes"][0]["text"]
    )
