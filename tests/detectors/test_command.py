"""A detector that is a program or a folder of files: its words, its paths and its columns."""

import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
from support import noise, write

import mixsnr
from mixsnr import import_recordings

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no process groups")


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "in/a.wav", noise(4, 0)).with_suffix(".txt").write_text("1\t2\towl", "utf-8")
    (tmp_path / "p.py").write_text("print(open('in/a.txt').read())", "utf-8")
    return import_recordings(tmp_path / "in", tmp_path / "corpus")


PROGRAM = f"{shlex.quote(sys.executable)} -S p.py {{audio}}"


def test_relative_paths_hold_when_the_current_folder_changes(data, tmp_path):
    def wanders(audio, sample_rate):
        os.chdir(tmp_path / "corpus")
        return []

    table = mixsnr.evaluate(tmp_path / "corpus", wanders, command=PROGRAM).table
    assert table["event_tp"].tolist() == [0, 1]


# The script and its child hold a named pipe open, so its reader sees when all of them have ended.
LINGERING = """sh -c 'exec 3>alive; sleep 60 & echo >&3; wait' {audio}"""


@pytest.fixture
def alive(tmp_path):
    os.mkfifo(tmp_path / "alive")
    with open(os.open(tmp_path / "alive", os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe:
        yield pipe


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("it did not happen")


@posix_only
@pytest.mark.parametrize(("name", "jobs"), [("SIGINT", 1), ("SIGHUP", 2), ("SIGKILL", 1)])
def test_no_program_or_child_of_one_outlives_mixsnr(tiny_corpus, tmp_path, alive, name, jobs):
    words = ["eval", tiny_corpus.path, "--command", LINGERING, "--jobs", str(jobs)]
    process = subprocess.Popen(
        [sys.executable, "-m", "mixsnr", *words],
        cwd=tmp_path,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        for _ in range(jobs):
            wait_until(lambda: alive.read(1))
        os.killpg(process.pid, getattr(signal, name))
        wait_until(lambda: alive.read(1) == b"")
    finally:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@posix_only
def test_a_program_that_times_out_is_ended_with_its_children(data, alive, refused):
    assert "timed out" in refused("eval", "corpus", "--command", LINGERING, "--timeout", 0.5)
    wait_until(lambda: alive.read(1) == b"")


@pytest.mark.filterwarnings("ignore::mixsnr.MixsnrWarning")
@pytest.mark.parametrize("route", [("--command", PROGRAM), ("--predictions", "in")])
def test_eval_asks_about_a_column_and_takes_the_answer(data, tmp_path, refused, route):
    (tmp_path / "in/a.txt").write_text("onset,offset,Art,p\n1,2,owl,0.1\n3,4,frog,0.9", "utf-8")
    message = refused("eval", "corpus", *route)
    assert "--column label=Art" in message and "--ignore-column p" in message
    options = {route[0][2:]: route[1], "column": {"label": "Art"}, "ignore_column": "p"}
    table = mixsnr.evaluate("corpus", **options).table
    assert table[["event_tp", "event_fp"]].values.tolist() == [[1, 0]]
