"""What several commands print."""

import math
from typing import TYPE_CHECKING

from mixsnr.cli.options import command_line
from mixsnr.cli.terminal import say
from mixsnr.errors import plural

if TYPE_CHECKING:
    from mixsnr.corpus.reading import CorpusData


def print_summary(data: "CorpusData") -> None:
    from mixsnr.corpus.controls.shortcuts import describe_controls
    from mixsnr.corpus.description import BUILTIN_NOTE
    from mixsnr.corpus.writing.summary import SUMMARY_HEADERS, own_noise_note, summary_rows
    from mixsnr.text.markup import plain_table

    print(plain_table(SUMMARY_HEADERS, summary_rows(data.manifests, data.description)))
    if data.description.grouping:
        say(data.description.grouping)
    for line in describe_controls(data.controls.mcc, data.description.kind):
        say(line)
    if data.description.builtin_sounds:
        say(BUILTIN_NOTE)
    if note := own_noise_note(data.manifests, data.description):
        say(note)
    if unknown := len(data.manifests.unknown):
        say(f"Scoring will leave out {plural(unknown, 'stretch', 'stretches')} marked unknown.")


def print_built(data: "CorpusData") -> None:
    from mixsnr.corpus.description import CorpusKind
    from mixsnr.corpus.writing.summary import worst_snr_error_db

    manifests, recipe = data.manifests, data.description.recipe or {}
    print_summary(data)
    if data.description.kind is CorpusKind.IMPORTED:
        say(f"Imported {plural(len(manifests.mixtures), 'recording')} into {data.path}.")
    else:
        if data.resumed_scenes:
            scenes = plural(len(manifests.mixtures_of), "scene")
            say(
                f"Resumed an interrupted build: {data.resumed_scenes} of {scenes} had been written."
            )
        axes = plural(len(recipe["snr_db"]), "SNR")
        if conditions := recipe.get("conditions"):
            axes += f" under {plural(len(conditions), 'condition')}"
        error_db = worst_snr_error_db(manifests, data.description)
        error = "" if math.isnan(error_db) else f" Worst SNR error: {error_db:.4f} dB."
        say(f"Wrote {plural(len(manifests.mixtures), 'mixture')} at {axes} to {data.path}.{error}")
    split = [] if any(row.split == "test" for row in manifests.mixtures) else ["--split", "all"]
    print("Next: " + command_line("mixsnr", "eval", data.path, "-d", "energy", *split))
