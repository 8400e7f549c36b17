"""Names that other folders still import. Each goes once its users have moved."""

import sys

LabelledSound = dict


def tag(name, text):
    from markupsafe import Markup

    return Markup("<p>{}</p>").format(text)


def player_html(shown):
    from mixsnr.report.spectrogram import example_html

    return example_html(sys._getframe(1).f_locals["self"])


def as_text(results, *, width=None, colour=False):
    from mixsnr.report.display import results_text

    return results_text(results, width=width).plain


def describe_tuning_time(*hours):
    from mixsnr.scoring.api import describe_tuning_time

    return describe_tuning_time(*hours)
