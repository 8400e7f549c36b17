"""Children that are forked or started while another thread reads audio."""

import os
import subprocess
import sys

import pytest
from support import noise, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks")

FORKING = """
import os, signal, sys, threading
from mixsnr.audio.read import AudioFile, join

def read(path):
    with AudioFile(path) as file:
        return join(file.blocks(20000, 21000))

def in_a_child(work):
    if not (child := os.fork()):
        signal.alarm(20)
        work()
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0, "a child hung"

def keep_reading():
    while not done.is_set():
        list(map(read, sys.argv[1:]))

def child():
    list(map(read, sys.argv[1:]))
    os.write(2, b"heard\\n")

done = threading.Event()
threading.Thread(target=keep_reading).start()
try:
    for _ in range(25):
        in_a_child(child)
finally:
    done.set()
"""


def test_a_forked_child_neither_hangs_nor_loses_its_standard_error(tmp_path):
    paths = [write(tmp_path / f"a.{suffix}", noise(3, 0)) for suffix in ("mp3", "flac", "wav")]
    command = [sys.executable, "-W", "ignore", "-c", FORKING, *map(os.fspath, paths)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr) == (0, "heard\n" * 25)
