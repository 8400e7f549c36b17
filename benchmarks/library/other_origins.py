"""Where the sounds other than coughs come from: meetings, wake words and birdsong.

Each recording is an unchanged copy of the original that other-files.csv names. Each label file is
taken from the one table that holds the labels of all its data set's recordings.
"""

from functools import lru_cache, partial
from pathlib import PurePosixPath
from xml.etree import ElementTree

from library.origins import Origin, Original

_REPOSITORIES = {"speech": "pyannote", "wake-words": "picovoice", "birdsong": "crowsetta"}
_BIRDSONG_RATE = 32000
"""Annotation.xml gives every position and length in samples."""


def origin_of(path: str, original: str) -> Origin:
    file = PurePosixPath(path)
    originals = (Original(_REPOSITORIES[file.parts[0]], original),)
    convert = {".rttm": _speaker_turns, ".txt": _syllables, ".uem": _annotated_stretches}
    if file.suffix in convert:
        return Origin(originals, partial(convert[file.suffix], recording=file.stem))
    return Origin(originals, bytes)


def _speaker_turns(rttm: bytes, *, recording: str) -> bytes:
    """One recording is called trñ00 there, as a test of Unicode, and trn00 here."""
    lines = rttm.decode().replace("trñ00", "trn00").splitlines()
    return "".join(f"{line}\n" for line in lines if line.split()[1] == recording).encode()


def _syllables(xml: bytes, *, recording: str) -> bytes:
    """Audacity labels, with one class for every kind of syllable."""
    spans = [
        _span_s(note, start=int(sequence.findtext("Position")))
        for sequence in _sequences(xml, recording)
        for note in sequence.iter("Note")
    ]
    return "".join(f"{onset:.4f}\t{offset:.4f}\tsyllable\n" for onset, offset in spans).encode()


def _annotated_stretches(xml: bytes, *, recording: str) -> bytes:
    """A UEM file. The bird may also sing outside these stretches, where nothing is labelled."""
    spans = map(_span_s, _sequences(xml, recording))
    return "".join(f"{recording} 1 {onset:.4f} {offset:.4f}\n" for onset, offset in spans).encode()


def _sequences(xml: bytes, recording: str) -> list[ElementTree.Element]:
    return _parse(xml).findall(f"Sequence[WaveFileName='{recording}.wav']")


@lru_cache(maxsize=1)
def _parse(xml: bytes) -> ElementTree.Element:
    return ElementTree.fromstring(xml)


def _span_s(element: ElementTree.Element, start: int = 0) -> tuple[float, float]:
    """A note's position counts from the start of its sequence."""
    onset = start + int(element.findtext("Position"))
    return onset / _BIRDSONG_RATE, (onset + int(element.findtext("Length"))) / _BIRDSONG_RATE
