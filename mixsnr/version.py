"""The release, and the version of the files that it writes."""

__version__ = "0.12.0"

FORMAT_VERSION = 11
"""Stamped on corpora, recipes, results and saved detectors."""


def library_versions(*names: str) -> dict[str, str]:
    """Return the versions of those libraries that are installed, without importing them."""
    from importlib import metadata  # here, because it is slow and `--help` does not need it

    versions = {}
    for name in names:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions
