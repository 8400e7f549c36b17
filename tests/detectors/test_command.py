"""A detector that is a program or a folder of files: its words, its paths and its columns."""

import pickle
import random
import shlex
import subprocess
import sys

import pytest
from support import noise, write

import mixsnr
from mixsnr import import_recordings
from mixsnr.detectors.programs import Command, split_command
from mixsnr.labels.api import Columns


@pytest.mark.parametrize(
    ("template", "words"),
    [
        ('prog --in="{audio}"', ["prog", "--in={audio}"]),
        (r'"C:\Program Files\p.exe"  {audio}', [r"C:\Program Files\p.exe", "{audio}"]),
        (r'p --model="D:\my models\\" it' + "'s", ["p", "--model=D:\\my models\\", "it's"]),
        (r'p "" \"x\" "a ""b"" c" \\host\share', ["p", "", '"x"', 'a "b" c', r"\\host\share"]),
    ],
)
def test_a_command_is_split_as_windows_programs_split_it(template, words):
    assert split_command(template, windows=True) == words


def test_splitting_undoes_python_s_own_quoting_for_windows():
    rng = random.Random(0)
    for _ in range(2000):
        words = ["".join(rng.choices("a \t\\\"'", k=rng.randrange(6))) for _ in range(3)]
        assert split_command(subprocess.list2cmdline(words), windows=True) == words
    with pytest.raises(ValueError, match="quotation"):
        split_command('p "{audio}', windows=True)


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "in/a.wav", noise(4, 0)).with_suffix(".txt").write_text("1\t2\towl", "utf-8")
    (tmp_path / "p.py").write_text("print(open('in/a.txt').read())", "utf-8")
    return import_recordings(tmp_path / "in", tmp_path / "corpus")


PROGRAM = f"{shlex.quote(sys.executable)} -S p.py {{audio}}"


def test_relative_paths_hold_for_a_worker_that_starts_elsewhere(data, tmp_path, monkeypatch):
    columns = Columns().of_predictions([], None)
    sent = pickle.dumps(Command(PROGRAM, data._data, timeout_s=60, columns=columns))
    monkeypatch.chdir(tmp_path / "corpus")
    assert pickle.loads(sent).annotate(data[0]).events == [(1, 2, "owl")]


@pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")
@pytest.mark.parametrize("route", [("--command", PROGRAM), ("--predictions", "in")])
def test_eval_asks_about_a_column_and_takes_the_answer(data, tmp_path, refused, route):
    (tmp_path / "in/a.txt").write_text("onset,offset,Art,p\n1,2,owl,0.1\n3,4,frog,0.9", "utf-8")
    message = refused("eval", "corpus", *route)
    assert "--column label=Art" in message and "--ignore-column p" in message
    options = {route[0][2:]: route[1], "column": {"label": "Art"}, "ignore_column": "p"}
    table = mixsnr.evaluate("corpus", **options).table
    assert table[["event_tp", "event_fp"]].values.tolist() == [[1, 0]]
