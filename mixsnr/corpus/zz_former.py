"""Accept both the former and the present arguments, until every caller has moved."""

from mixsnr.corpus import frame_labels, identity, material, opening
from mixsnr.corpus.controls import rules
from mixsnr.corpus.export import anonymous
from mixsnr.corpus.reading import Corpus
from mixsnr.corpus.writing import summary

TrainingAudio = material.Material
Agreement = identity.Likeness
agreement = identity.likeness
as_corpus = opening.open_data


def _described(a):
    return (a[0].manifests, a[0].description) if isinstance(a[0], Corpus) else a


def _with_grid(a):
    return (a[0].manifests, a[0].description.grid, *a[1:]) if isinstance(a[0], Corpus) else a


def summary_rows(*a):
    return summary.summary_rows_(*_described(a))


def own_noise_note(*a):
    return summary.own_noise_note_(*_described(a))


def worst_snr_error_db(*a):
    return summary.worst_snr_error_db_(*_described(a))


def name_hider(a):
    return anonymous.name_hider_(getattr(a, "manifests", a))


def measure_controls(*a):
    return rules.measure_controls_(*_with_grid(a))


def FrameRuns(*a):
    return frame_labels.FrameRuns_(*_with_grid(a))
