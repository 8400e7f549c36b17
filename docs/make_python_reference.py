"""Write docs/reference/python.md from the docstrings of the public names.

Run it after changing one of them: python docs/make_python_reference.py
"""

import inspect
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import mixsnr

DOCS = Path(__file__).resolve().parent
PAGE = DOCS / "reference/python.md"
CHAPTERS = {
    "Corpora": [
        *("init", "build", "import_recordings", "open_corpus", "verify", "rebuild", "export"),
        *("Corpus", "Example", "mix"),
    ],
    "Evaluating": [
        "evaluate",
        "score",
        "Results",
        "open_results",
        "compare",
        "plot",
        "write_report",
    ],
    "Training and detecting": [
        "train",
        "detect",
        "list_detectors",
        "load_detector",
        "save_detector",
        "stream",
        "collate",
    ],
    "Writing a detector": ["Scores", "WindowClassifier", "FrameClassifier", "shared_features"],
    "Errors and warnings": [
        "MixsnrError",
        "InputError",
        "DetectorError",
        "TuningError",
        "MixsnrWarning",
        "Caveat",
    ],
}


class Entry(NamedTuple):
    """A line `names : type` and the indented text under it. Under Returns it has only a type."""

    names: tuple[str, ...]
    type: str
    text: str


class Docstring(NamedTuple):
    """A docstring in NumPy's style."""

    description: str
    parameters: list[Entry]
    attributes: list[Entry]
    returns: list[Entry]
    examples: str


def parse(documented: Any) -> Docstring:
    text = inspect.cleandoc(documented.__doc__ or "")
    description, *parts = re.split(r"^(\w.*)\n-{3,}\n", text, flags=re.M)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    if unknown := set(sections) - {"Parameters", "Attributes", "Returns", "Examples"}:
        raise ValueError(f"{documented}: the page has no place for the sections {unknown}.")
    return Docstring(
        description=description.strip(),
        parameters=_entries(sections.get("Parameters", "")),
        attributes=_entries(sections.get("Attributes", "")),
        returns=_entries(sections.get("Returns", "")),
        examples=sections.get("Examples", "").strip(),
    )


def _entries(section: str) -> list[Entry]:
    entries = []
    for heading, text in re.findall(r"^(\S.*)\n((?: .*\n?)*)", section, flags=re.M):
        names, _, kind = heading.rpartition(" : ")
        entries.append(Entry(tuple(names.split(", ")) if names else (), kind, _one_line(text)))
    return entries


def _one_line(text: str) -> str:
    """Join wrapped lines. One that was wrapped at a hyphen takes no space."""
    return " ".join(re.sub(r"(?<=\w-)\n *", "", text).split())


def members(public: Any) -> dict[str, Any]:
    """The public methods and properties that mixsnr gives a class, in the order of the source.

    Those of `Corpus` that have no example serve the rest of the package, and are internal.
    """
    if not inspect.isclass(public):
        return {}
    return {
        name: member
        for base in reversed(public.__mro__)
        if base.__module__.startswith("mixsnr.")
        for name, member in vars(base).items()
        if not name.startswith("_") and hasattr(member, "__get__")
        if public is not mixsnr.Corpus or "Examples\n" in (member.__doc__ or "")
    }


def is_called_by_users(public: Any) -> bool:
    """Errors are not, nor are the classes that only mixsnr makes, which list their attributes."""
    if public in (mixsnr.Corpus, mixsnr.Example, mixsnr.Results):
        return False
    return not issubclass(public, Exception) if inspect.isclass(public) else callable(public)


def parameters(function: Any) -> list[inspect.Parameter]:
    return [p for p in inspect.signature(function).parameters.values() if p.name != "self"]


def _call(name: str, function: Any) -> str:
    """Without annotations, since the entries give the types in words."""
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters(function)]
    return f"`{name}{inspect.Signature(bare)}`"


def _bullet(entry: Entry) -> str:
    names = ", ".join(f"`{name}`" for name in entry.names)
    return f"- {names} ({entry.type}): {entry.text}"


def _returns(docstring: Docstring) -> list[str]:
    return [f"Returns ({entry.type}): {entry.text}" for entry in docstring.returns]


def _member_lines(name: str, member: Any) -> Iterator[str]:
    """Their examples are left to help()."""
    docstring = parse(member)
    title = _call(name, member) if callable(member) else f"`{name}`"
    yield f"- {title}: {_one_line(docstring.description)}"
    yield from (f"  {_bullet(entry)}" for entry in docstring.parameters)
    yield from (f"  - {line}" for line in _returns(docstring))


def _paragraphs(name: str, shared: Collection[Entry]) -> Iterator[str]:
    """Yield what a name is for, then its example, and then its details."""
    public = getattr(mixsnr, name)
    docstring = parse(public)
    yield f"### {name}"
    if inspect.isclass(public) and issubclass(public, Exception):
        bases = " and ".join(f"`{base.__name__}`" for base in public.__bases__)
        yield f"{docstring.description} It is a subclass of {bases}."
    else:
        yield docstring.description
        yield _code(docstring.examples)
    if is_called_by_users(public):
        yield _call(name, public)
    yield "\n".join(_bullet(entry) for entry in docstring.parameters if entry not in shared)
    if any(entry in shared for entry in docstring.parameters):
        yield "The other keywords are [shared](#shared-keywords)."
    yield from _returns(docstring)
    lines = [_bullet(entry) for entry in docstring.attributes if entry.type != "internal"]
    for member_name, member in members(public).items():
        lines += _member_lines(member_name, member)
    if lines:
        yield "It has these members:"
        yield "\n".join(lines)


def _shared_keywords() -> list[Entry]:
    """Return the keywords that several functions explain in the same words.

    A name that is shared in several meanings is listed with the commonest, so that it stands once.
    """
    counts = Counter(
        entry
        for names in CHAPTERS.values()
        for public in (getattr(mixsnr, name) for name in names)
        if inspect.isfunction(public)
        for entry in parse(public).parameters
        if _is_keyword(public, entry.names[0])
    )
    by_name = {entry.names: entry for entry, count in reversed(counts.most_common()) if count > 1}
    return sorted(by_name.values())


def _is_keyword(function: Any, name: str) -> bool:
    return any(p.name == name and p.kind is p.KEYWORD_ONLY for p in parameters(function))


def _code(examples: str) -> str:
    return f"```pycon\n{examples}\n```"


def _link(mention: re.Match[str]) -> str:
    """A docstring names a page of the manual as docs/reference/name.md."""
    target = DOCS / mention["page"]
    title = target.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
    return f"[{title}]({Path(os.path.relpath(target, PAGE.parent)).as_posix()})"


def _contents(names: list[str]) -> str:
    return ", ".join(f"[`{name}`](#{name.lower()})" for name in names)


def page() -> str:
    package, shared = parse(mixsnr), _shared_keywords()
    paragraphs = [
        "# Python reference",
        "<!-- docs/make_python_reference.py writes this page. Edit the docstrings instead. -->",
        package.description,
        _code(package.examples),
        *(f"**{chapter}:** {_contents(names)}" for chapter, names in CHAPTERS.items()),
    ]
    for chapter, names in CHAPTERS.items():
        paragraphs.append(f"## {chapter}")
        for name in names:
            paragraphs += _paragraphs(name, shared)
    paragraphs += [
        "## Shared keywords",
        "These mean the same in every function that takes them, unless its entry says otherwise.",
        "\n".join(map(_bullet, shared)),
    ]
    text = "\n\n".join(filter(None, paragraphs)) + "\n"
    return re.sub(r"docs/(?P<page>[\w/-]+\.md)", _link, text)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
