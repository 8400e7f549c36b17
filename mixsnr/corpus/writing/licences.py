"""What the sources' licences ask of whoever hands a corpus on."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from mixsnr.corpus.manifests import SourceRow
from mixsnr.errors import listing, plural
from mixsnr.files.api import markdown_table
from mixsnr.synthesis.api import BUILTIN

_NOT_GIVEN = re.compile(r"|unknown|none|null|n ?a|not (given|known|specified)|unspecified|tbd")
_TERMS = {
    r"\bnc\b|\bbync|non ?commercial|(research|academic) (use|purposes?|only)": (
        "a non-commercial licence",
        "The mixtures may not be used commercially either.",
    ),
    r"\bsa\b|\bby(nc)?sa\b|share ?alike|\b[al]?gpl|\bodbl": (
        "a share-alike licence",
        "The mixtures must be handed on under the same terms.",
    ),
    r"\bnd\b|\bby(nc)?nd\b|no ?deriv": (
        "a licence that allows no derivatives",
        "Mixtures of them may not be handed on without permission.",
    ),
}


def _words(licence: str) -> str:
    """The same for CC-BY-NC-4.0, CC BY-NC 4.0 and the end of that licence's address."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", licence.casefold()))


def licence_warnings(sources: Sequence[SourceRow]) -> Iterator[str]:
    licences = Counter(row.license for row in sources if not row.path.startswith(f"{BUILTIN}:"))
    if missing := sum(n for text, n in licences.items() if _NOT_GIVEN.fullmatch(_words(text))):
        yield (
            f"The licence is missing for {plural(missing, 'source')}, so nobody can tell whether "
            "this audio may be handed on. Give it as license in the recipe or the catalogue, or "
            "as --license to mixsnr import."
        )
    for pattern, (kind, consequence) in _TERMS.items():
        found = {text: n for text, n in licences.items() if re.search(pattern, _words(text))}
        if count := sum(found.values()):
            sources_have = plural(count, "source has", "sources have")
            yield f"{sources_have} {kind} ({listing(sorted(found))}). {consequence}"


def credit_table(sources: Sequence[SourceRow]) -> str:
    terms = Counter((row.credit, row.license) for row in sources)
    rows = [
        [credit or "not given", licence or "not given", str(count)]
        for (credit, licence), count in sorted(terms.items())
    ]
    return markdown_table(["credit", "licence", "clips"], rows, text_columns=2)
