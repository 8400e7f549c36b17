"""A `pattern`: which files to take, and what their paths say about them."""

import re
from functools import lru_cache

from mixsnr.labels.api import clean

FIELDS = ("label", "group", "split")
_TOKEN = re.compile(r"(\{[^{}/]*\}|\*\*/|\*+|\?)")
_WILDCARDS = {"**/": "(?:[^/]+/)*", "**": ".*", "?": "[^/]"}


@lru_cache(maxsize=16)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """A field takes as little as it can, and must read the same wherever it stands."""
    pieces, seen = [], set()
    text = clean(pattern).replace("\\", "/").removeprefix("./")
    for index, token in enumerate(_TOKEN.split(text)):
        field = token[1:-1].strip().lower()
        if index % 2 == 0:
            if "{" in token or "}" in token:
                raise ValueError("a brace is not paired; write {label}, {group} or {split}")
            pieces.append(re.escape(token))
        elif not token.startswith("{"):
            pieces.append(_WILDCARDS.get(token, "[^/]*"))
        elif field in FIELDS:
            pieces.append(f"(?P={field})" if field in seen else f"(?P<{field}>[^/]+?)")
            seen.add(field)
        else:
            raise ValueError(f"{token} is not {{label}}, {{group}} or {{split}}; write * for it")
    return re.compile("".join(pieces), re.IGNORECASE)


def check_pattern(pattern: str) -> str:
    compile_pattern(pattern)
    return pattern


def path_fields(pattern: str | None, path: str) -> dict[str, str] | None:
    """What the pattern reads from a relative path, or None if the path does not match."""
    if pattern is None:
        return {}
    match = compile_pattern(pattern).fullmatch(clean(path))
    return None if match is None else {key: clean(text) for key, text in match.groupdict().items()}
