"""The package's shape: its public names, the direction of its imports, and what it loads."""

import ast
import graphlib
import pickle
import re
import subprocess
import sys

import pytest
from support import ROOT

import mixsnr

LAYERS = [
    *("version", "errors", "limits", "files", "options", "starters", "parallel", "migrations"),
    *(
        "metrics",
        "audio",
        "labels",
        "synthesis",
        "recipe",
        "corpus",
        "detectors",
        "scoring",
        "report",
    ),
    *("cli", "__main__"),
]
SHOW_THEMSELVES = ("corpus/example.py", "scoring/results.py")
"""`Example` and `Results` have methods that display them, which import `report` when called."""
COMMANDS = [
    "init",
    "build",
    "eval",
    "train",
    "detect",
    "detectors",
    "score",
    "import",
    "verify",
    "rebuild",
    "compare",
    "report",
    "export",
]


def imports(path):
    shows_itself = path.as_posix().endswith(SHOW_THEMSELVES)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if shows_itself and "mixsnr.report" in getattr(node, "module", "") and node.col_offset:
            continue
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    package = ROOT / "mixsnr"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        for name in (name.split(".")[1] for name in imports(path) if name.startswith("mixsnr.")):
            home = name if name in LAYERS else getattr(mixsnr, name).__module__.split(".")[1]
            assert LAYERS.index(home) <= LAYERS.index(layer), (path, name)


def test_no_modules_import_one_another_in_a_circle():
    """Imports within functions and for type checking count too, and none goes by a module's name."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "mixsnr").rglob("*.py")
        if path != ROOT / "mixsnr/__init__.py"
    }
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)}
        for module, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(paths)
    assert not [p for p in paths.values() if 'import_module("mixsnr' in p.read_text("utf-8")]


def test_bundled_detectors_use_only_the_public_interface():
    own = ("mixsnr.detectors.bundled.", "mixsnr.detectors.papers.")
    allowed = {
        f"mixsnr.{name}"
        for name in (
            *mixsnr.__all__,
            "detectors.training_record.records_training",
            "detectors.model.training_cores",
            "detectors.target_spectrum.target_spectrum",
            "audio.band.band_pass",
        )
    }
    paths = set(ROOT.glob("mixsnr/detectors/*/*.py")) - {
        ROOT / "mixsnr/detectors/bundled/__init__.py"
    }
    assert paths
    for path in paths:
        used = {name for name in imports(path) if name.startswith("mixsnr.")}
        assert {name for name in used if not name.startswith(own)} <= allowed, path


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_every_help_has_an_example(cli, command):
    assert re.search(r"Examples?:\s+mixsnr ", cli(*command, "--help").out)


def loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "mixsnr", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


def test_help_loads_no_slow_library():
    assert not loaded_by("--help") & {"numpy", "pydantic"}


def test_a_corpus_survives_being_sent_to_a_data_loaders_worker(tiny_corpus):
    copy = pickle.loads(pickle.dumps(tiny_corpus))
    assert len(copy) == 40
    assert (copy[-1].audio == tiny_corpus[39].audio).all()
