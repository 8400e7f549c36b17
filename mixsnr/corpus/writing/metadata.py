"""Write everything of a corpus but its audio."""

from dataclasses import replace
from pathlib import Path

from mixsnr.corpus.description import Description
from mixsnr.corpus.frame_labels import frames_csv
from mixsnr.corpus.manifests import Manifests
from mixsnr.corpus.writing import card
from mixsnr.text.files import write_text


def write_manifests(folder: Path, manifests: Manifests, description: Description) -> Description:
    """corpus.json comes last: it is what makes a folder a corpus. Returns it, fingerprinted."""
    description = replace(description, fingerprint=manifests.fingerprint(description.settings))
    (folder / "manifests").mkdir(exist_ok=True)
    manifests.write(folder / "manifests")
    with (folder / "manifests" / "frames.csv").open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(frames_csv(manifests, description))
    write_text(folder / card.FILE_NAME, card.data_card(manifests, description))
    description.write(folder)
    return description
