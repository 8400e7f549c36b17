"""mixsnr detectors."""

import sys
import textwrap

from mixsnr.cli.terminal import width_of
from mixsnr.errors import install_hint

_USUAL_WIDTH, _NARROWEST_METHOD = 80, 24


def detectors() -> None:
    """List the bundled detectors and installed plug-ins.

    \b
    Example:
      mixsnr detectors
    """
    from mixsnr.detectors.registry import BUNDLED, plugins
    from mixsnr.text.markup import plain_table

    rows = [
        [name, "yes", entry.summary]
        if entry.available
        else [name, "no", f"{entry.summary}; needs the {entry.extra!r} extra"]
        for name, entry in BUNDLED.items()
    ]
    rows += [[name, "yes", f"plug-in: {entry.value}"] for name, entry in plugins().items()]
    beside = max(len(name) for name, _, _ in rows) + len("  available  ")
    room = max((width_of(sys.stdout) or _USUAL_WIDTH) - beside, _NARROWEST_METHOD)
    lines = []
    for name, available, method in rows:
        first, *rest = textwrap.wrap(method, room, subsequent_indent="  ", break_on_hyphens=False)
        lines += [[name, available, first], *(["", "", line] for line in rest)]
    print(plain_table(["detector", "available", "method"], lines, text_columns=3))
    if missing := {entry.extra or "" for entry in BUNDLED.values() if not entry.available}:
        print("", *map(install_hint, sorted(missing)), sep="\n")
