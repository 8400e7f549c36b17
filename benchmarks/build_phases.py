"""Build on one core, and print the seconds spent decoding, and in the tasks of workers.

Its arguments are those of `mixsnr build`. The rest of its time is what no other core can share.
"""

import atexit
import sys
import time

from mixsnr.cli.main import main
from mixsnr.corpus.rendering import SceneWriter
from mixsnr.recipe import inspection

seconds = {"decoding": 0.0, "tasks": 0.0}


def timed(phase, function):
    def call(*arguments):
        started = time.perf_counter()
        result = function(*arguments)
        seconds[phase] += time.perf_counter() - started
        return result

    return call


inspection._inspect = timed("decoding", inspection._inspect)
SceneWriter.__call__ = timed("tasks", SceneWriter.__call__)
atexit.register(lambda: print(*seconds.values()))
sys.argv[1:] = ["build", *sys.argv[1:], "--jobs", "1"]
main()
