"""The release, and the version of the files that it writes."""

__version__ = "0.4.0"

FORMAT_VERSION = 4
"""Stamped on corpora, recipes, results and saved detectors."""
