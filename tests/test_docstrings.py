"""The docstrings of the public names: true to the signatures, with examples that run."""

import contextlib
import dataclasses
import doctest
import inspect
import re
import runpy
from types import SimpleNamespace

import pytest
from support import ROOT

import mixsnr

reference = SimpleNamespace(**runpy.run_path(str(ROOT / "docs/make_python_reference.py")))

NAMES = {name: getattr(mixsnr, name) for name in mixsnr.__all__ if name != "__version__"}
PUBLIC = NAMES | {
    f"{name}.{member_name}": member
    for name, public in NAMES.items()
    for member_name, member in reference.members(public).items()
}
CALLED = [name for name, public in PUBLIC.items() if reference.is_called_by_users(public)]


def run_examples(name, documented, variables):
    """Returns the variables as the examples leave them."""
    test = doctest.DocTestParser().get_doctest(documented.__doc__ or "", variables, name, None, 0)
    assert any(example.want for example in test.examples), f"{name} has no example with an output"
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(report)
    return test.globs


@pytest.fixture(scope="module")
def shared_variables(tmp_path_factory):
    """What the package's own example makes, in the folder that all the examples run in."""
    with contextlib.chdir(tmp_path_factory.mktemp("examples")):
        yield run_examples("mixsnr", mixsnr, {"__name__": "__main__"})


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_prints_what_it_shows(name, shared_variables):
    run_examples(name, PUBLIC[name], shared_variables)


@pytest.mark.parametrize("name", PUBLIC)
def test_it_opens_with_a_summary_of_one_line(name):
    summary = reference.parse(PUBLIC[name]).description.partition("\n\n")[0]
    assert summary.endswith(".") and "\n" not in summary


@pytest.mark.parametrize("name", CALLED)
def test_every_parameter_and_the_result_are_explained(name):
    public, docstring = PUBLIC[name], reference.parse(PUBLIC[name])
    explained = [word.lstrip("*") for entry in docstring.parameters for word in entry.names]
    assert sorted(explained) == sorted(p.name for p in reference.parameters(public))
    assert all(entry.text for entry in docstring.parameters + docstring.returns)
    returns_nothing = inspect.signature(public).return_annotation in (None, "None")
    assert len(docstring.returns) == (0 if returns_nothing else 1)


@pytest.mark.parametrize("public", [mixsnr.Example, mixsnr.Results])
def test_every_attribute_is_explained(public):
    explained = [name for entry in reference.parse(public).attributes for name in entry.names]
    fields = [field.name for field in dataclasses.fields(public) if not field.name.startswith("_")]
    assert sorted(explained) == sorted(fields)


@pytest.mark.parametrize("name", [*CALLED, "Corpus", "Example", "Results"])
def test_the_signature_can_be_read(name):
    signature = inspect.signature(PUBLIC[name])
    assert not re.search(r"<factory>| at 0x|numpy\._typing|collections\.abc", str(signature))
    assert all(len(str(parameter)) <= 90 for parameter in signature.parameters.values())
    # The options of load_detector are those of whichever detector it loads.
    assert "**" not in str(signature) or name == "load_detector"


def test_the_reference_has_every_public_name():
    assert sorted(name for names in reference.CHAPTERS.values() for name in names) == sorted(NAMES)


def test_the_reference_is_up_to_date():
    written = reference.PAGE.read_text(encoding="utf-8")
    assert written == reference.page(), "Run: python docs/make_python_reference.py"
