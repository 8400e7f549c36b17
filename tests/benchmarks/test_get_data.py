"""benchmarks/get_data.py, against small git repositories laid out like the public ones."""

import hashlib
import importlib
import io
import shutil
import subprocess
import tomllib
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile as sf
from support import ROOT, SHARED, checksums, needs_shared, rows, write

pytestmark = pytest.mark.skipif(shutil.which("git") is None, reason="needs git")

RAMP = np.arange(-16000, 16000, dtype=np.int16)  # 4 s, in which each sample tells its place
MEETINGS = """File number,Meeting ID,Microphone,Speaker ID,Start,End,Cough,Volume,Type,Comments
6,XX1a,Headset mix,A,98.5,99.25,0,quiet,nose exhale,
7,XX1a,Headset mix,A,100,102,1,loud,dry,"one, long"
8,XX1a,Headset mix,B,102.5,104,0,quiet,throat clear,
9,XX1a,Headset mix,B,101,101.5,,,,
10,XX1a,Headset mix,B,103.5,104,1,loud,dry,
11,XX1b,Headset mix,B,100,101,1,loud,dry,
"""
TURNS = "SPEAKER trñ00 1 3.1 0.8 <NA> <NA> MÉO069 <NA> <NA>\nSPEAKER trn01 1 2.9 0.3 <NA> <NA> FEO066 <NA> <NA>\n"
SONG = """<Sequences><NumSequence>3</NumSequence>
<Sequence><WaveFileName>3.wav</WaveFileName><Position>32000</Position><Length>16000</Length>
<Note><Position>3200</Position><Length>1600</Length><Label>0</Label></Note>
<Note><Position>8000</Position><Length>32</Length><Label>5</Label></Note></Sequence>
<Sequence><WaveFileName>13.wav</WaveFileName><Position>0</Position><Length>640</Length>
<Note><Position>0</Position><Length>320</Length><Label>0</Label></Note></Sequence>
<Sequence><WaveFileName>3.wav</WaveFileName><Position>64000</Position><Length>8000</Length>
<Note><Position>0</Position><Length>3200</Length><Label>1</Label></Note></Sequence></Sequences>"""
ORIGINALS = {
    "coughvid": {
        "Data/aaaa0000-1.wav": RAMP,
        "Data/aaaa0000-1.txt": "0.1\t0.2\t\r\n1.00007\t1.5\t\r\n",
        "Data/bbbb0000-1.wav": np.column_stack([RAMP, -RAMP]),
        "Data/unused.wav": RAMP[:99],
    },
    "ami": {"preview_headset/17.wav": RAMP[:9], "preview_headset/7.wav": RAMP, "preview_array/7.wav": -RAMP},
    "ami_labels": {"Annotations_master.csv": MEETINGS},
    "dcase": {"dcase2016_task2_train/knock014.wav": RAMP[:800]},
    "fsdd": {"recordings/6_theo_0.wav": "six"},
    "esc10": {"006 - Person sneeze/1-26143-A.ogg": "sneeze", "001 - Dog bark/2-7-B.ogg": "woof", "README.txt": "authors"},
    "blanket": {"data/resources/sounds/coffee-shop.ogg": "cups"},
    "rooms": {"rirs/h001.wav": "room"},
    "ambient": {"heavy-rain.ogg": "pour"},
    "ir_library": {"Rooms/Bars & Inns/Al's Inn (XY).wav": "echo", "License.md": "terms"},
    "pyannote": {"tests/data/trñ00.wav": "talk", "tests/data/debug.train.rttm": TURNS, "LICENSE": "MIT"},
    "picovoice": {"audio/alexa/0.flac": "not for libsndfile", "audio/alexa/10.flac": "ten", "LICENSE": "Apache"},
    "crowsetta": {"tests/Bird0/Annotation.xml": SONG, "tests/Bird0/Wave/3.wav": "song"},
}  # fmt: skip
EXPECTED = {
    "backgrounds/coffee_shop/coffee-shop.ogg": "cups",
    "events/cough/ami_XX1_0007.flac": RAMP[8000:24000],
    "events/cough/coughvid_aaaa0000_01.flac": RAMP[8001:12000],
    "events/knock/dcase_knock014.flac": RAMP[:800],
    "events/sneeze/esc10_1-26143-A.ogg": "sneeze",
    "events/speech/fsdd_6_theo_0.wav": "six",
    "far-field/XX1/0007.flac": -RAMP,
    "far-field/XX1/0007.txt": "0.000\t0.250\tbreathing\n1.000\t3.000\tcough\n2.000\t2.500\tother\n3.500\t4.000\tthroat_clear\n",
    "recordings/aaaa0000.txt": "0.100000\t0.200000\t\n1.000070\t1.500000\t\n",
    "recordings/bbbb0000.flac": np.column_stack([RAMP, -RAMP]),
    "recordings/bbbb0000.txt": "",
    "rooms/h001.wav": "room",
}
MORE = {
    "backgrounds/heavy_rain/heavy-rain.ogg": ("heavy-rain.ogg", "pour"),
    "events/dog_bark/esc10_2-7-B.ogg": ("001 - Dog bark/2-7-B.ogg", "woof"),
    "rooms/room/inn.wav": ("Rooms/Bars & Inns/Al's Inn (XY).wav", "echo"),
}
OTHER = {
    "birdsong/3.txt": ("Annotation.xml", "1.1000\t1.1500\tsyllable\n1.2500\t1.2510\tsyllable\n2.0000\t2.1000\tsyllable\n"),
    "birdsong/3.uem": ("Annotation.xml", "3 1 1.0000 1.5000\n3 1 2.0000 2.2500\n"),
    "birdsong/3.wav": ("tests/Bird0/Wave/3.wav", "song"),
    "speech/trn00.rttm": ("tests/data/debug.train.rttm", "SPEAKER trn00 1 3.1 0.8 <NA> <NA> MÉO069 <NA> <NA>\n"),
    "speech/trn00.wav": ("tests/data/trñ00.wav", "talk"),
    "wake-words/alexa/0.flac": ("audio/alexa/0.flac", "not for libsndfile"),
}  # fmt: skip


def git(folder, *arguments):
    who = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "core.autocrlf=false"]
    command = ["git", "-C", folder, *who, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def put(path, content):
    if isinstance(content, str):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode())
        return path
    return write(path, content)


@pytest.fixture
def get_data(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("get_data")


@pytest.fixture
def mock(get_data, tmp_path, monkeypatch):
    """A host with every repository, whose newest commit is not the pinned one."""
    for key, files in ORIGINALS.items():
        repository = get_data.REPOSITORIES[key]
        folder = tmp_path / "host" / repository.name
        for name, content in files.items():
            put(folder / name, content)
        git(folder, "init")
        git(folder, "config", "uploadpack.allowFilter", "true")
        git(folder, "add", ".")
        git(folder, "commit", "-m", "pinned")
        pinned = repository._replace(commit=git(folder, "rev-parse", "HEAD"))
        monkeypatch.setitem(get_data.REPOSITORIES, key, pinned)
        put(folder / next(iter(files)), "changed since")
        git(folder, "commit", "-am", "later")
    lines = ["path,digest"]
    for name, content in EXPECTED.items():
        written = put(tmp_path / "expected" / name, content).read_bytes()
        lines.append(f"{name},{get_data.digest(name, written)}")
    lists = {"AUDIO": lines}
    for library, files in (("MORE_AUDIO", MORE), ("OTHER_SOUNDS", OTHER)):
        lists[library] = ["path,digest,original"] + [
            f"{name},{hashlib.sha256(content.encode()).hexdigest()[:16]},{original}"
            for name, (original, content) in files.items()
        ]
    for library, listed in lists.items():
        files = put(tmp_path / f"{library}.csv", "\n".join(listed))
        monkeypatch.setattr(get_data, library, getattr(get_data, library)._replace(files=files))
    monkeypatch.setattr(get_data, "HOST", (tmp_path / "host").as_uri())
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def run(*arguments, output="out"):
        return get_data.main(["-o", str(tmp_path / output), *map(str, arguments)])

    return SimpleNamespace(run=run, host=tmp_path / "host", out=tmp_path / "out")


def assert_whole(folder):
    for name, content in EXPECTED.items():
        if isinstance(content, str):
            assert (folder / name).read_bytes() == content.encode()
        else:
            assert np.array_equal(sf.read(folder / name, dtype="int16")[0], content)
    assert [(row["label"], row["group"]) for row in rows(folder / "events.csv")] == [
        ("cough", "ami_XX1"),
        ("cough", "coughvid_aaaa0000"),
        ("knock", "dcase_knock014"),
        ("sneeze", "freesound_26143"),
        ("speech", "fsdd_theo"),
    ]
    assert (folder / "ESC-10-credits.txt").read_bytes() == b"authors"


def assert_more_is_whole(folder):
    for name, (_, content) in MORE.items():
        assert (folder / name).read_bytes() == content.encode()
    groups = [
        rows(folder / f"{kind}.csv")[0]["group"] for kind in ("events", "backgrounds", "rooms")
    ]
    assert groups == ["freesound_7", "ambientsounds_heavy_rain", "inn"]
    assert (folder / "ESC-10-credits.txt").read_bytes() == b"authors"
    assert (folder / "IR-Library-licence.txt").read_bytes() == b"terms"


def assert_other_is_whole(folder):
    for name, (_, content) in OTHER.items():
        assert (folder / name).read_bytes() == content.encode()
    assert (folder / "wake-words-licence.txt").read_bytes() == b"Apache"
    assert "Koumura" in (folder / "ORIGINS.md").read_text(encoding="utf-8")


def test_a_download_retries_takes_only_what_it_needs_and_is_cached(
    mock, tmp_path, monkeypatch, capfd
):
    away, waits = mock.host.rename(tmp_path / "away"), []
    monkeypatch.setattr("library.repositories.time", SimpleNamespace(sleep=waits.append))
    assert mock.run() == 1
    assert waits == [2, 4, 8]
    assert "could not be fetched in 4 attempts" in capfd.readouterr().err

    back = SimpleNamespace(sleep=lambda _: away.rename(mock.host))
    monkeypatch.setattr("library.repositories.time", back)
    assert mock.run("--more", tmp_path / "more", "--other", tmp_path / "other") == 0
    assert_whole(mock.out)
    assert_other_is_whole(tmp_path / "other")
    assert_more_is_whole(tmp_path / "more")
    cached = tmp_path / "cache/mixsnr/roneelsharan+CoughSegmentation"
    assert git(cached, "rev-list", "--objects", "--missing=print", "HEAD").count("?") == 1

    mock.host.rename(tmp_path / "gone")
    assert mock.run("--more", tmp_path / "more again", output="again") == 0
    assert checksums(tmp_path / "more again") == checksums(tmp_path / "more")
    assert checksums(tmp_path / "again") == checksums(mock.out)


def test_clones_are_read_at_the_pinned_commit_and_a_wrong_one_is_refused(mock, tmp_path, capfd):
    clones = tmp_path / "clones"
    clones.mkdir()
    assert mock.run("--from", clones) == 1
    assert "these clones are missing: rafaelmardojai+blanket" in capfd.readouterr().err
    for folder in list(mock.host.glob("*/*")):
        folder.rename(clones / f"{folder.parent.name}+{folder.name}")
    history = (clones / "gdalsanto+rir2fdn/.git").rename(tmp_path / "history")
    assert mock.run("--from", clones) == 1
    assert "1 file did not come out as in the benchmark: rooms/h001.wav" in capfd.readouterr().err
    assert not (mock.out / "events.csv").exists()

    history.rename(clones / "gdalsanto+rir2fdn/.git")
    put(mock.out / "events/knock/dcase_knock014.flac", "damaged")
    assert mock.run("--from", clones) == 0
    assert_whole(mock.out)

    # Without its history, this clone has only the later XML file, which is damaged.
    history = (clones / "vocalpy+crowsetta/.git").rename(tmp_path / "history")
    assert mock.run("--from", clones, "--other", tmp_path / "other") == 1
    assert "benchmark: birdsong/3.txt" in capfd.readouterr().err
    history.rename(clones / "vocalpy+crowsetta/.git")
    assert mock.run("--from", clones, "--other", tmp_path / "other") == 0
    assert_other_is_whole(tmp_path / "other")


def test_bare_clones_are_read_and_one_without_the_commit_says_so(mock, tmp_path, capfd):
    clones = tmp_path / "clones"
    for folder in mock.host.glob("*/*"):
        ending = ".git" if folder.parent.name == "paulleamy" else ""
        git(
            tmp_path,
            "clone",
            "--bare",
            folder,
            clones / f"{folder.parent.name}+{folder.name}{ending}",
        )
    rooms = clones / "gdalsanto+rir2fdn"
    whole = rooms.rename(tmp_path / "whole")
    git(tmp_path, "clone", "--bare", "--depth=1", whole.as_uri(), rooms)
    assert mock.run("--from", clones) == 1
    assert "This bare clone must hold the commit" in capfd.readouterr().err

    rooms.rename(tmp_path / "shallow")
    whole.rename(rooms)
    assert mock.run("--from", clones, "--more", tmp_path / "more") == 0
    assert_whole(mock.out)
    assert_more_is_whole(tmp_path / "more")


def test_a_digest_follows_the_samples_and_not_the_encoder(get_data):
    def digest(audio, rate, level):
        flac = io.BytesIO()
        sf.write(flac, audio, rate, format="FLAC", compression_level=level)
        return get_data.digest("a.flac", flac.getvalue())

    assert digest(RAMP, 8000, 0) == digest(RAMP, 8000, 1)
    assert len({digest(RAMP, 8000, 0), digest(RAMP, 16000, 0), digest(RAMP[1:], 8000, 0)}) == 3


@needs_shared
@pytest.mark.parametrize("name", ["audio", "more-audio", "other-sounds"])
def test_the_list_of_files_describes_the_real_library(get_data, name):
    library = getattr(get_data, name.upper().replace("-", "_"))
    listed = {row["path"]: row["digest"] for row in rows(library.files)}
    audio = SHARED / name
    assert set(listed) == {p.relative_to(audio).as_posix() for p in audio.glob("*/**/*.*")}
    for path in list(listed)[::20]:
        assert library.digest(path, (audio / path).read_bytes()) == listed[path]
    for row in (row for kind in library.catalogues for row in rows(audio / f"{kind}.csv")):
        assert library.catalogue_row(row["path"]) == tuple(row.values())


@needs_shared
@pytest.mark.parametrize("name", ["real-benchmark", "field-benchmark", "speed"])
def test_the_recipes_are_those_that_were_measured(name):
    text = (ROOT / f"benchmarks/recipes/{name}.toml").read_text(encoding="utf-8")
    ours = tomllib.loads(text.replace("../../data/audio", "../audio"))
    for kind in ("events", "backgrounds"):
        del ours[kind]["if_missing"]
    assert ours == tomllib.loads((SHARED / f"recipes/{name}.toml").read_text(encoding="utf-8"))
