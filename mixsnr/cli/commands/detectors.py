"""mixsnr detectors."""

from mixsnr.errors import install_hint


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
        else [name, "no", f"{entry.summary}. {install_hint(entry.extra or '')}"]
        for name, entry in BUNDLED.items()
    ]
    rows += [[name, "yes", f"plug-in: {entry.value}"] for name, entry in plugins().items()]
    print(plain_table(["detector", "available", "method"], rows, text_columns=3))
