"""Nothing is lost to an existing folder, a killed process, a full disk or a second build."""

import errno
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import checksums, make_recordings, write_recipe

import mixsnr

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals or limits")


@pytest.fixture
def long_recipe(clips):
    scenes = "count = 120\nduration_s = 10"
    return write_recipe(
        clips, events="reuse = true", backgrounds="reuse = true", scenes=scenes, name="long.toml"
    )


def start_build(recipe, out):
    """Start a real build, and return once it has finished some scenes."""
    command = [sys.executable, "-m", "mixsnr", "build", recipe, "-o", out, "--force", "--jobs", "2"]
    # A shell's & makes pytest ignore SIGINT, and a child inherits that. A handler is not inherited.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    finally:
        signal.signal(signal.SIGINT, previous)
    while len(list(out.parent.glob(f".{out.name}.partial/new/audio/*.wav"))) < 12:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.001)
    return process


@contextmanager
def interrupted_at(pattern):
    """Press Ctrl-C just as a file is to be moved to a path that matches."""

    def replace(path, destination, real=Path.replace):
        if Path(destination).match(pattern):
            raise KeyboardInterrupt
        return real(path, destination)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", replace)
        yield


def test_an_output_is_replaced_only_with_force_and_users_files_survive(clips, cli, refused):
    recipe, out = write_recipe(clips), clips / "c"
    mixsnr.build(recipe, out, stems=True)
    (out / "audio/notes.txt").write_text("mine", encoding="utf-8")
    before = checksums(out)
    assert "--force" in refused("build", recipe, "-o", out, "--seed", 1)
    assert checksums(out) == before
    assert cli("build", write_recipe(clips, top="snr_db = 1"), "-o", out, "--force").status == 0
    assert sorted(os.listdir(out / "audio")) == ["notes.txt", "s_001_snr1.wav", "s_002_snr1.wav"]
    assert not (out / "stems").exists()


@pytest.mark.parametrize("content", [None, '{"some": "other tool"}'])
def test_force_never_touches_a_folder_that_is_not_a_corpus(clips, refused, content):
    if content:
        (clips / "events/corpus.json").write_text(content, encoding="utf-8")
    before = checksums(clips / "events")
    assert "not a corpus" in refused(
        "build", write_recipe(clips), "-o", clips / "events", "--force"
    )
    assert checksums(clips / "events") == before


def test_building_into_the_current_folder(clips, cli, monkeypatch):
    (clips / "here").mkdir()
    monkeypatch.chdir(clips / "here")
    assert cli("build", write_recipe(clips), "-o", ".").status == 0
    assert cli("build", write_recipe(clips, top="snr_db = 1"), "-o", ".", "--force").status == 0
    assert sorted(os.listdir()) == [
        *(".local-paths.json", ".mixsnr-corpus.json"),
        *("README.md", "audio", "corpus.json", "manifests"),
    ]
    assert len(os.listdir("audio")) == 2


def test_a_dry_run_writes_nothing_and_knows_the_size(clips, long_recipe, cli, monkeypatch):
    monkeypatch.chdir(clips)
    dry = cli("build", long_recipe, "--dry-run").out
    assert not (clips / "corpora").exists()
    real = cli("build", long_recipe).out
    assert dry.splitlines()[:2] == real.splitlines()[:2]
    size = sum(path.stat().st_size for path in (clips / "corpora/long").rglob("*.*"))
    assert float(dry.split("up to ")[1].split()[0]) * 1e6 == pytest.approx(size, rel=0.05)


@posix_only
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_a_killed_build_leaves_the_earlier_corpus_and_resumes(clips, long_recipe, cli, name):
    out = clips / "c"
    mixsnr.build(write_recipe(clips), out)
    earlier = checksums(out)
    with start_build(long_recipe, out) as process:
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode != 0
    assert checksums(out) == earlier
    assert not list(clips.glob(".c.partial/**/corpus.json"))

    mixsnr.build(long_recipe, clips / "whole")
    next(clips.glob(".c.partial/new/audio/*.wav")).write_bytes(b"torn by a power cut")
    with next(clips.glob(".c.partial/done/*")).open("ab") as journal:
        journal.write(b'\n["s_1", ["0f\xff')
    said = cli("build", long_recipe, "-o", out, "--force", "--jobs", 1).out
    assert checksums(out) == checksums(clips / "whole")
    assert 0 < int(re.search(r"Resumed an interrupted build: (\d+) of 120", said)[1]) < 120
    assert not (clips / ".c.partial").exists()


@posix_only
def test_two_builds_into_one_folder_do_not_mix(clips, long_recipe, refused):
    with start_build(long_recipe, clips / "c") as process:
        process.send_signal(signal.SIGSTOP)
        try:
            assert "another mixsnr" in refused("build", write_recipe(clips), "-o", clips / "c")
        finally:
            process.kill()
    mixsnr.build(write_recipe(clips), clips / "c")
    mixsnr.build(write_recipe(clips), clips / "alone")
    assert checksums(clips / "c") == checksums(clips / "alone")


@posix_only
@pytest.mark.parametrize("form", ["wav", "flac"])
def test_a_full_disk_is_one_message_and_the_same_command_then_finishes(clips, form):
    import resource

    recipe, out = write_recipe(clips, top=f'format = "{form}"'), clips / "c"
    mixsnr.build(recipe, out, seed=5)
    earlier = checksums(out)
    failed = subprocess.run(
        [sys.executable, "-B", "-m", "mixsnr", "build", recipe, "-o", out, "--force"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, 15_000)),
        capture_output=True,
        text=True,
    )
    assert failed.returncode == 1
    assert failed.stderr.startswith("error:") and "disk" in failed.stderr
    assert checksums(out) == earlier
    mixsnr.build(recipe, out, force=True)
    assert checksums(out) == checksums(mixsnr.build(recipe, clips / "whole").path)


@pytest.mark.parametrize("file", [".mixsnr-corpus.json", "audio/s_002*", "corpus.json"])
@pytest.mark.parametrize("then", ["build", "rebuild"])
def test_a_death_while_the_files_move_in_loses_nothing(clips, refused, file, then):
    recipe, out = write_recipe(clips), clips / "c"
    mixsnr.build(recipe, out)
    with (out / "README.md").open("a", encoding="utf-8") as card:
        card.write("Terms of consent.\n")
    (out / "audio/notes.txt").write_text("mine", encoding="utf-8")
    expected = checksums(out)
    with interrupted_at(f"c/{file}"):
        mixsnr.rebuild(out)
    assert "interrupted" in refused("verify", out)
    if then == "build":
        assert "README.md: it has changed" in refused("build", recipe, "-o", out)
    else:
        mixsnr.rebuild(out)
    assert checksums(out) == expected and not (clips / ".c.partial").exists()


@pytest.mark.parametrize("file", [".mixsnr-corpus.json", "README.md"])
def test_a_file_written_after_a_move_was_cut_short_is_not_replaced(clips, refused, file):
    recipe, out = write_recipe(clips), clips / "c"
    with interrupted_at(f"c/{file}"):
        mixsnr.build(recipe, out)
    (out / "README.md").write_text("mine", encoding="utf-8")
    assert "README.md" in refused("build", recipe, "-o", out, "--force")
    assert (out / "README.md").read_text(encoding="utf-8") == "mine"


def test_a_corpus_that_is_partly_deleted_to_make_way_does_not_open(clips, cli, refused):
    recipe, out = write_recipe(clips), clips / "c"
    expected = checksums(mixsnr.build(recipe, out).path)

    def unlink(path, missing_ok=False, real=Path.unlink):
        if path.match("c/audio/s_002*"):
            raise KeyboardInterrupt
        real(path, missing_ok)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "unlink", unlink)
        mixsnr.build(recipe, out, force=True)
    assert "again to finish it" in refused("eval", out, "-d", "energy")
    assert "again to finish it" in refused("verify", out)
    assert "now in place" in cli("build", recipe, "-o", out, "--force").err
    assert checksums(out) == expected


def test_an_import_that_was_cut_short_says_so_and_is_completed(tmp_path, refused):
    make_recordings(tmp_path, speakers=1)
    nights, out = tmp_path / "nights", tmp_path / "c"
    expected = checksums(mixsnr.import_recordings(nights, out).path)
    with interrupted_at("c/manifests/events.csv"):
        mixsnr.import_recordings(nights, out, force=True)
    assert "`import`" in refused("eval", out, "-d", "energy")
    with pytest.warns(mixsnr.MixsnrWarning, match="now in place"):
        mixsnr.import_recordings(nights, out, force=True)
    assert checksums(out) == expected


def test_the_audio_may_lie_on_another_disk(clips, monkeypatch):
    recipe, out = write_recipe(clips), clips / "c"
    expected = checksums(mixsnr.build(recipe, out).path)

    def replace(path, destination, real=Path.replace):
        if Path(destination).match("c/audio/*"):
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return real(path, destination)

    monkeypatch.setattr(Path, "replace", replace)
    assert checksums(mixsnr.build(recipe, out, force=True).path) == expected


@posix_only
def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not(clips):
    import pty
    import termios

    command = [
        sys.executable,
        "-m",
        "mixsnr",
        "build",
        write_recipe(clips),
        "-o",
        clips / "c",
        "--force",
    ]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, check=True)
    assert b"rendering" in os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)


def test_an_interrupted_build_says_so_when_opened_and_when_resumed(clips, cli, refused):
    recipe = write_recipe(clips)

    def interrupt():
        with interrupted_at("new/audio/s_002*"):
            mixsnr.build(recipe, clips / "c", jobs=1, force=True)

    interrupt()
    assert "interrupted" in refused("eval", clips / "c", "-d", "energy")
    assert (
        "Resumed an interrupted build: 1 of 2 scenes" in cli("build", recipe, "-o", clips / "c").out
    )
    assert "Resumed" not in cli("build", recipe, "-o", clips / "c", "--force").out
    interrupt()
    with pytest.warns(mixsnr.MixsnrWarning, match="This is the earlier corpus"):
        mixsnr.open_corpus(clips / "c")


@posix_only
def test_names_outside_ascii_work_under_an_ascii_locale(clips):
    scenes = 'name = "café"\nevents = ["cough"]'
    recipe = write_recipe(clips, top='conditions = { "près" = {} }', scenes=scenes)
    mixsnr.build(recipe, clips / "expected", stems=True)
    code = """if True:
        from mixsnr.cli.main import app
        for words in ["build recipe.toml -o c --stems", "rebuild c", "verify c",
                      "export c --to huggingface -o e", "export c --to dcase -o e --force"]:
            app(words.split(), standalone_mode=False)"""
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-c", code], cwd=clips, env=os.environ | locale, check=True)
    assert checksums(clips / "c") == checksums(clips / "expected")
    assert (clips / "e/test/près").is_dir() and not list(clips.glob("e/*/*.wav"))


def test_a_build_of_another_recipe_takes_over_no_scene(clips, cli):
    with interrupted_at("new/audio/s_002*"):
        mixsnr.build(write_recipe(clips), clips / "c", jobs=1)
    louder = write_recipe(clips, top="level_dbfs = -30")
    assert "Resumed" not in cli("build", louder, "-o", clips / "c").out
    assert checksums(clips / "c") == checksums(mixsnr.build(louder, clips / "whole").path)
