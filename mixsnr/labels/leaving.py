"""Names that other folders are about to stop using."""

import re
from typing import Any

from mixsnr.errors import InputError

LIKE_ONSET = re.compile(r"start|begin|onset|^(from|t0|t ?min)\b")
LIKE_OFFSET = re.compile(r"\bend|stop|offset|finish|^(to|t1|t ?max)\b")
LIKE_DURATION = re.compile(r"\bdur|length")
FIRST_CHOICES = {
    "license": ("license", "licence"),
    "onset_s": ("onset_s", "onset", "start_s", "start"),
    "offset_s": ("offset_s", "offset", "end_s", "end"),
}


def words(header: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", header).casefold().strip()


def seconds_in(table: Any, column: str) -> Any:
    return table.times_s(column)


class MayNameRecordings(InputError):
    pass


class PassedOver:
    def __init__(self, folder: object) -> None:
        self.names: list[str] = []

    def warn(self, unread: object) -> None:
        pass
