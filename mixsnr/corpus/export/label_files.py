"""A label file for each mixture, named as its editor expects to find it beside the audio."""

from functools import partial

from mixsnr.corpus.export.parts import audio_name, duration_s, events_in
from mixsnr.corpus.reading import CorpusData
from mixsnr.errors import InputError
from mixsnr.files.api import Files
from mixsnr.labels.api import write_audacity, write_raven, write_textgrid


def audacity_files(data: CorpusData) -> Files:
    _check_one_line(data)
    for scene, rows in data.manifests.mixtures_of.items():
        write = partial(write_audacity, events=events_in(data, scene))
        yield from ((f"{audio_name(row).stem}.txt", write) for row in rows)


def raven_files(data: CorpusData) -> Files:
    _check_one_line(data)
    high_hz = data.description.grid.sample_rate / 2
    for scene, rows in data.manifests.mixtures_of.items():
        write = partial(write_raven, events=events_in(data, scene), high_hz=high_hz)
        yield from ((f"{audio_name(row).stem}.Table.1.selections.txt", write) for row in rows)


def textgrid_files(data: CorpusData) -> Files:
    for scene, rows in data.manifests.mixtures_of.items():
        write = partial(
            write_textgrid,
            events=events_in(data, scene),
            duration_s=duration_s(data, rows[0]),
            first_tiers=data.description.targets,
        )
        yield from ((f"{audio_name(row).stem}.TextGrid", write) for row in rows)


def _check_one_line(data: CorpusData) -> None:
    for event in data.manifests.events:
        if any(character in event.label for character in "\t\r\n"):
            raise InputError(
                f"{data.path}, scene {event.scene!r}: the label {event.label!r} holds a tab or "
                "a line break, which this format cannot. Rename it, or use --to textgrid."
            )
