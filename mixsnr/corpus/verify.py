"""Check a corpus against its manifests, and measure its SNRs again."""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from mixsnr import parallel
from mixsnr.corpus.description import manifest_folder
from mixsnr.corpus.frame_labels import COLUMNS, frames_csv
from mixsnr.corpus.manifests import UNKNOWN_FILE
from mixsnr.corpus.reading import Corpus, CorpusData, path_of_corpus, read_corpus
from mixsnr.corpus.remeasuring import SceneChecker, Verification
from mixsnr.corpus.writing.summary import SNR_TOLERANCE_DB
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.options import PathLike, VerifyOptions, takes
from mixsnr.synthesis.api import power_gain

_MOST_SHOWN = 50


@takes(VerifyOptions)
def verify(corpus: Corpus | PathLike, **keywords: Any) -> Verification:
    """Check a corpus's audio against its manifests, and measure its SNRs again.

    Any problem raises an `InputError` that lists them all.

    Parameters
    ----------
    corpus : Corpus or path
        The corpus, or its folder.

    Returns
    -------
    object
        It has the number of `mixtures`, the number of SNRs that were `measured` again, and their
        `worst_error_db`.

    Examples
    --------
    >>> found = mixsnr.verify(corpus)
    >>> found.mixtures, found.worst_error_db < 0.01
    (20, True)
    """
    jobs, path = VerifyOptions(**keywords).jobs or parallel.cores(), path_of_corpus(corpus)
    data = read_corpus(path)
    result = Verification(problems=list(_table_problems(data, jobs)))
    scenes, checker = list(data.manifests.mixtures_of), SceneChecker(data)
    samples = sum(row.samples for row in data.manifests.mixtures)
    checked = parallel.run(
        checker, scenes, jobs=jobs, audio_s=samples / data.description.grid.sample_rate
    )
    for part in parallel.progress(checked, total=len(scenes), what="verifying", unit="scene"):
        result.add(part)
    if problems := list(dict.fromkeys(result.problems)):
        shown = problems[:_MOST_SHOWN] + ["and more"] * (len(problems) > _MOST_SHOWN)
        raise InputError(f"{path}: {plural(len(problems), 'problem')}:\n  " + "\n  ".join(shown))
    if result.worst_error_db > SNR_TOLERANCE_DB:
        warn("the format is too shallow for some of these SNRs: use measured_snr_db.")
    if result.unmeasured:
        warn(
            f"{plural(result.unmeasured, 'SNR')} could not be measured again. That takes stems, "
            "the sources in their place, or two SNRs 6 dB apart with no effect after the mix."
        )
    return result


def _table_problems(data: CorpusData, jobs: int) -> Iterator[str]:
    manifests, folder = data.manifests, manifest_folder(data.path)
    if data.was_edited:
        yield f"{folder}: a manifest or corpus.json changed after it was made."
    try:
        with (folder / "frames.csv").open(encoding="utf-8-sig", errors="replace") as file:
            columns = tuple(c for c in COLUMNS if c not in data.description.absent_frame_columns)
            pieces = frames_csv(manifests, data.description, columns, jobs=jobs)
            with contextlib.closing(pieces):
                differs = any(file.read(len(piece)) != piece for piece in pieces)
            if differs or file.read(1):
                yield f"{folder / 'frames.csv'}: does not follow from events.csv."
    except OSError as error:
        yield f"{folder / 'frames.csv'}: cannot be read ({error.strerror})."
    rate = data.description.grid.sample_rate
    for event in manifests.events:
        onset_error = abs(event.onset_s * rate - event.onset_sample)
        if not onset_error + abs(event.offset_s * rate - event.offset_sample) < 1:
            yield f"{folder / 'events.csv'}: seconds and samples differ in {event.scene!r}."
    lengths = {scene: mixtures[0].samples for scene, mixtures in manifests.mixtures_of.items()}
    for stretch in manifests.unknown:
        if not stretch.onset_sample <= stretch.offset_sample <= lengths.get(stretch.scene, -1):
            yield f"{folder / UNKNOWN_FILE}: a stretch lies outside the scene {stretch.scene!r}."
    recorded = {(row.scene, row.condition) for row in manifests.conditions}
    if any(r.condition and (r.scene, r.condition) not in recorded for r in manifests.mixtures):
        yield f"{folder / 'conditions.csv'}: lacks rows that `mixsnr rebuild` needs."
    splits: dict[tuple, set[str]] = defaultdict(set)
    names = {}
    for scene, mixtures in manifests.mixtures_of.items():
        for key, name in data.leakage_keys(scene).items():
            names[key] = name
            splits[key] |= {row.split for row in mixtures}
        for row in mixtures:
            if row.snr_db > -math.inf and not math.isclose(row.gain, power_gain(row.snr_db)):
                yield f"{folder / 'mixtures.csv'}: the gain of {row.mixture} does not fit its SNR."
    if shared := sorted({names[key] for key, found in splits.items() if len(found) > 1}):
        yield f"{folder}: these groups or clips are in several splits: {listing(shared)}."
