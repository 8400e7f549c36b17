"""Write everything of a corpus but its audio."""

import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

from mixsnr import parallel
from mixsnr.corpus.description import FILE_NAME, Description
from mixsnr.corpus.frame_labels import frames_csv
from mixsnr.corpus.manifests import Manifests
from mixsnr.corpus.plan_fingerprint import plan_fingerprint
from mixsnr.corpus.writing import card
from mixsnr.corpus.writing.staging import Staging
from mixsnr.files.api import Files, checksums, write_text


def write_manifests(
    staging: Staging,
    manifests: Manifests,
    description: Description,
    *,
    edited_card: Path | None = None,
    jobs: int | None = None,
) -> Description:
    """Return the description as it was written, with its fingerprints.

    An `edited_card` takes the place of the one that mixsnr would write.
    """
    description, folder = fingerprinted(description, manifests), staging.new
    (folder / "manifests").mkdir(exist_ok=True)
    write_text(folder / card.CARD, card.data_card(manifests, description))
    unedited = checksums(folder, [card.CARD])  # so that the edits still show as edits
    if edited_card is not None:
        shutil.copyfile(edited_card, folder / card.CARD)
    files = list(manifest_files(manifests, description, jobs=jobs))
    for name, write in parallel.progress(files, total=len(files), what="manifests", unit="file"):
        write(folder / name)
    staging.add_record(manifests, unedited)
    return description


def fingerprinted(description: Description, manifests: Manifests) -> Description:
    return replace(
        description,
        fingerprint=manifests.fingerprint(description.settings),
        plan_fingerprint=plan_fingerprint(manifests, description),
    )


def manifest_files(
    manifests: Manifests, description: Description, *, jobs: int | None = None
) -> Files:
    """corpus.json comes last: it is what makes a folder a corpus."""
    yield from ((f"manifests/{name}", write) for name, write in manifests.files())
    yield "manifests/frames.csv", partial(_write_frames, manifests, description, jobs)
    yield FILE_NAME, lambda path: description.write(path.parent)


def _write_frames(
    manifests: Manifests, description: Description, jobs: int | None, path: Path
) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(frames_csv(manifests, description, jobs=jobs))
