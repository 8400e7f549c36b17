"""Worker processes, of both kinds. Each scenario is a script with no `__main__` guard."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest
from support import checksums, three_kinds, write_recipe

import mixsnr
from mixsnr import parallel

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, and looks into /proc")

STARTS = {
    "forked": "",
    "spawn": "import multiprocessing; multiprocessing.set_start_method('spawn')",
    "notebook": "threading.Thread(target=time.sleep, args=(99,), daemon=True).start()",
}
PREAMBLE = """
import os, sys, threading, time, warnings
import mixsnr
from mixsnr import parallel
parallel._FORK_S = parallel._LAUNCH_S = -1  # however small the job
print("started", flush=True)
"""
both_kinds = pytest.mark.parametrize("start", ["forked", "notebook"])


def script(folder, start, code):
    text = f"{PREAMBLE}\n{STARTS[start]}\n{textwrap.dedent(code)}"
    (folder / "script.py").write_text(text, encoding="utf-8")
    return [sys.executable, folder / "script.py"]


def run(folder, start, code):
    done = subprocess.run(
        script(folder, start, code), cwd=folder, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == "started\n", "the script ran again in a worker, or a task's print got out"
    return done.stderr


def processes_of(session):
    """Those that are alive in a session, other than its leader."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, _, own = stat.read_text().rpartition(")")[2].split()[:4]
        except OSError:
            continue
        if int(own) == session != int(stat.parent.name) and state != "Z":
            found.append(int(stat.parent.name))
    return found


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_small_job_starts_no_process():
    assert set(parallel.run(lambda _: os.getpid(), range(50), jobs=4)) == {os.getpid()}


@pytest.mark.parametrize("start", STARTS)
def test_results_warnings_and_the_first_error_come_in_order(tmp_path, start):
    said = run(
        tmp_path,
        start,
        f"""
        def work(n):
            time.sleep(0.3 * (n == 1))
            if n == 7:
                print("a task's print")
                warnings.warn("of seven", mixsnr.Caveat)
            if n in (300, 301):
                raise FileNotFoundError(2, "absent", f"file {{n}}")
            return n, os.getpid(), "script.py" in open("/proc/self/cmdline").read()

        found = []
        with warnings.catch_warnings(record=True) as caught:
            try:
                found.extend(parallel.run(work, range(1000), jobs=3))
            except FileNotFoundError as error:
                assert error.filename == "file 300"
        numbers, pids, forked = zip(*found)
        assert numbers == tuple(range(300)) and os.getpid() not in pids
        assert set(forked) == {{{start == "forked"}}}
        assert [(str(w.message), w.category) for w in caught] == [("of seven", mixsnr.Caveat)]
        assert not any(os.path.exists(f"/proc/{{pid}}") for pid in pids)
        """,
    )
    assert said == "a task's print\n"


def test_a_job_that_proves_long_moves_to_workers_and_one_known_to_be_long_starts_there(tmp_path):
    run(
        tmp_path,
        "forked",
        """
        parallel._FORK_S, parallel._LAUNCH_S = 0.1, 1
        pids = list(parallel.run(lambda n: time.sleep(0.02) or os.getpid(), range(40), jobs=2))
        assert pids[0] == os.getpid() != pids[-1] and len(set(pids)) == 3
        pids = list(parallel.run(lambda n: os.getpid(), range(2), jobs=2, audio_s=3600))
        assert os.getpid() not in pids
        """,
    )


@pytest.mark.parametrize("count", [sum, max], ids=["small together", "small only apart"])
def test_what_workers_decode_for_planning_is_not_decoded_again_for_rendering(clips, count):
    libraries = (clips.glob(f"{kind}/**/*.wav") for kind in ("events", "backgrounds"))
    small_bytes = count(sum(path.stat().st_size for path in paths) for paths in libraries)
    scenes = "count = 40\nduration_s = 5"
    recipe = write_recipe(clips, events="reuse = true", backgrounds="reuse = true", scenes=scenes)
    code = f"""
        from mixsnr.audio.read import AudioFile
        from mixsnr.recipe import inspection

        inspection._SMALL_BYTES = {small_bytes}

        def logged(self, path, *arguments, opening=AudioFile.__init__, **keywords):
            with open("opened", "a") as log:
                log.write(f"{{path}}\\n")
            opening(self, path, *arguments, **keywords)

        AudioFile.__init__ = logged
        mixsnr.build({str(recipe)!r}, "c", jobs=2)
    """
    run(clips, "forked", code)
    opened = (clips / "opened").read_text(encoding="utf-8").splitlines()
    assert len(opened) == len(set(opened)) > 8


@both_kinds
@pytest.mark.parametrize("fault", ["Ctrl-C", "parent killed", "worker killed"])
def test_no_process_is_left_behind_and_tasks_tidy_up(tmp_path, start, fault):
    code = """
        import pathlib, signal
        signal.signal(signal.SIGINT, signal.default_int_handler)

        def work(n):
            mark = pathlib.Path(f"busy-{os.getpid()}")
            try:
                mark.touch()
                time.sleep(99)
            finally:
                mark.unlink()

        try:
            list(parallel.run(work, range(9), jobs=2))
        except (KeyboardInterrupt, mixsnr.MixsnrError) as error:
            sys.exit(repr(error))
    """
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen(
        script(tmp_path, start, code), cwd=tmp_path, text=True, **options
    ) as parent:
        wait_until(lambda: len(list(tmp_path.glob("busy-*"))) == 2)
        victim = int(next(tmp_path.glob("busy-*")).name.removeprefix("busy-"))
        if fault == "Ctrl-C":
            os.killpg(parent.pid, signal.SIGINT)
        else:
            os.kill(parent.pid if fault == "parent killed" else victim, signal.SIGKILL)
        said = parent.communicate(timeout=30)[1]
    wait_until(lambda: not processes_of(parent.pid))
    expected = {
        "Ctrl-C": "KeyboardInterrupt",
        "worker killed": "MixsnrError('a worker process died",
    }
    assert said.startswith(expected.get(fault, "")) and "Traceback" not in said
    assert fault == "worker killed" or not list(tmp_path.glob("busy-*"))


@both_kinds
def test_every_verb_gives_in_workers_what_it_gives_on_one_core(tmp_path, start, monkeypatch):
    conditions = {"dry": {}, "far": {"room": {"rt60_s": 0.2}, "clip_db": 3}}
    recipes = three_kinds(tmp_path, conditions=conditions, splits={"train": 0.5, "test": 0.5})
    recipes["clips"]["events"] |= {"pitch_semitones": [-2, 2], "stretch": [0.9, 1.1]}
    (tmp_path / "events/cough/bad.wav").write_text("no audio")
    code = f"""
        from math import inf
        from pathlib import Path, PosixPath

        for name, recipe in {recipes!r}.items():
            out = Path(f"jobs{{JOBS}}", name)
            mixsnr.build(recipe, out / "c", jobs=JOBS, skip_bad=True)
        mixsnr.rebuild(out / "c", out / "again", jobs=JOBS)
        checked = mixsnr.verify(out.with_name("clips") / "c", jobs=JOBS)
        assert checked.measured == 24 and not checked.problems
        (out / "verified").write_text(repr(checked))
        mixsnr.evaluate(recipe, "energy", jobs=JOBS).table.to_csv(out / "scored.csv")
        mixsnr.detect(out / "c/audio", "energy", jobs=JOBS, output=out / "found")
    """
    assert "left out 1 bad clip" in run(tmp_path, start, "JOBS = 2\n" + textwrap.dedent(code))
    monkeypatch.chdir(tmp_path)
    exec(textwrap.dedent(code), {"JOBS": 1, "mixsnr": mixsnr})
    assert checksums(tmp_path / "jobs2") == checksums(tmp_path / "jobs1")


def test_a_build_whose_worker_is_killed_says_so_and_resumes(clips, cli):
    scenes = "count = 600\nduration_s = 10"
    recipe = write_recipe(clips, events="reuse = true", backgrounds="reuse = true", scenes=scenes)
    words = ["build", recipe, "-o", clips / "c", "--jobs", "2"]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-m", "mixsnr", *words], text=True, **options) as build:
        wait_until(lambda: len(list(clips.glob(".c.partial/new/audio/*.wav"))) > 4)
        os.kill(processes_of(build.pid)[0], signal.SIGKILL)
        said = build.communicate(timeout=30)[1]
    assert build.returncode == 1 and said.startswith("error: a worker process died")
    assert not processes_of(build.pid)
    assert "Resumed" in cli(*words).out
    assert cli("verify", clips / "c", "--jobs", 1).status == 0 and not list(
        clips.glob("c/**/*.part")
    )


def test_the_number_of_workers_respects_a_limit_on_the_cores(tmp_path):
    """loky takes the least of this setting, the affinity and the container's quota."""
    code = """
        os.environ["LOKY_MAX_CPU_COUNT"] = "1"
        assert set(parallel.run(lambda _: os.getpid(), range(9), jobs=None)) == {os.getpid()}
    """
    run(tmp_path, "forked", code)
