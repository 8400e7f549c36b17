"""What is said of events with no label.

Where every label is blank, the file is about one class. A blank among filled labels is as likely to
be a sound that nobody could name, so it never joins a class in silence.
"""

from collections.abc import Sequence

from mixsnr.errors import Caveat, InputError, plural, warn


def warn_of_blanks(labels: Sequence[str], meaning: str, *, where: object) -> None:
    if any(labels) and not all(labels):
        warn(
            f"{where}: {_count(labels)} blank, and counted as {meaning!r}. If that is wrong, "
            "fill in the labels or delete those rows.",
            Caveat,
        )


def unnamed_blanks(labels: Sequence[str], remedy: str, *, where: object) -> InputError:
    """`remedy` is the sentence that says how to name them."""
    if any(labels):
        remedy = f"Fill them in or delete them. Are they all one class? {remedy}"
    return InputError(f"{where}: some labels are blank ({_share(labels)}). {remedy}")


def _count(labels: Sequence[str]) -> str:
    return f"{_share(labels)} {'is' if labels.count('') == 1 else 'are'}"


def _share(labels: Sequence[str]) -> str:
    return f"{labels.count(''):,} of {plural(len(labels), 'label')}"
