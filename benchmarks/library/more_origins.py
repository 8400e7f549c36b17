"""Where the further audio comes from: everyday sounds, ambiences and measured rooms.

Each file is an unchanged copy of the original that more-files.csv names.
"""

from pathlib import PurePosixPath

from library.origins import CREDITS, Origin, Original
from library.origins import catalogue_row as event_row

ROOM_LICENCE = "IR-Library-licence.txt"
_REPOSITORIES = {"events": "esc10", "backgrounds": "ambient", "rooms": "ir_library"}
_BACKGROUND_CREDITS = {
    "fireplace": ("CC0", "inchadney"),
    "forest_rain": ("CC-BY", "Corsica_S"),
    "heavy_rain": ("CC-BY", "D W"),
    "stream": ("CC-BY", "mystiscool"),
    "thunderstorm": ("CC-BY", "RHumphries"),
}


def origin_of(path: str, original: str) -> Origin:
    return Origin((Original(_REPOSITORIES[path.partition("/")[0]], original),), bytes)


def catalogue_row(path: str) -> tuple[str, str, str, str, str]:
    """A file's path, label, group, licence and credit."""
    file = PurePosixPath(path)
    label = file.parent.name
    if file.parts[0] == "backgrounds":
        licence, author = _BACKGROUND_CREDITS[label]
        credit = f"{author}, as edited for AmbientSounds"
        return path, label, f"ambientsounds_{label}", licence, credit
    if file.parts[0] == "rooms":
        return path, label, file.stem, *CREDITS["ir_library"]
    return event_row(path)
