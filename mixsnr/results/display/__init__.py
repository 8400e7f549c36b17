"""The few numbers that matter, for a terminal, a notebook or a paper. Each carries its caveats."""

from mixsnr.results.cells import display_name, with_interval
from mixsnr.results.display.screen import as_html, as_text
from mixsnr.results.display.sections import Block, blocks
from mixsnr.results.display.sentences import false_alarm_rates
from mixsnr.results.display.typesetting import as_latex, as_markdown
from mixsnr.results.display.wording import describe_detectors, describe_intervals, describe_protocol

__all__ = [
    "Block",
    "as_html",
    "as_latex",
    "as_markdown",
    "as_text",
    "blocks",
    "describe_detectors",
    "describe_intervals",
    "describe_protocol",
    "display_name",
    "false_alarm_rates",
    "with_interval",
]
