"""Names that other folders are about to stop using."""

from typing import Any

from mixsnr.errors import InputError


def seconds_in(table: Any, column: str) -> Any:
    return table.times_s(column)


class MayNameRecordings(InputError):
    pass


class PassedOver:
    def __init__(self, folder: object) -> None:
        self.names: list[str] = []

    def warn(self, unread: object) -> None:
        pass
