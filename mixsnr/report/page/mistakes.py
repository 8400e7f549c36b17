"""Each detector's worst misses and false alarms, with a player for each."""

import math
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from mixsnr.corpus.api import CorpusKind, MixtureRow, shares_by_label
from mixsnr.errors import InputError, listing
from mixsnr.labels.api import BACKGROUND
from mixsnr.report.drawing.canvas import snr_text
from mixsnr.report.html import Html, folded, hint, joined, tag
from mixsnr.report.page.media import Media
from mixsnr.report.page.player import player, window_within
from mixsnr.report.result_set import ResultSet
from mixsnr.scoring.results.lookup import View

_MISTAKES, _MOST_CLASSES, _MISTAKE_S = 3, 6, 3
_KINDS = ("miss", "false_alarm")
_MOST_SOUNDS = 3
_RINGING_S = 0.3
"""For about this long after its label ends, a sound may still be heard in a room."""
_ABOUT = (
    "The least detected events, at the highest SNR that lost them, and the most confident false "
    "alarms. A dashed box marks each, and its title names the labelled sounds in the box."
)
_ABOUT_SCORES = (
    "Under a spectrogram is the detector's score, shaded where it reaches the dashed threshold."
)


def mistakes_section(media: Media, result_set: ResultSet) -> Html:
    """Every detector's worst goes in before anyone's second worst, in case room runs out."""
    mixtures = {row.mixture: row for row in media.data.manifests.mixtures}
    entries = result_set.entries
    queues: dict[tuple[int, str], list[dict[Any, Any]]] = {}
    for index, entry in enumerate(entries):
        if strays := set(entry.rows("errors", every_class=True)["mixture"]) - mixtures.keys():
            raise InputError(
                f"the errors.csv of {entry.name} names {listing(sorted(strays))}, which the "
                "corpus lacks. Restore it, or run `mixsnr eval` again."
            )
        queues |= {(index, kind): _worst(entry, kind) for kind in _KINDS}
    cards: dict[tuple[int, str], list[Html]] = {key: [] for key in queues}
    for mistakes in zip_longest(*queues.values()):
        for key, mistake in zip(queues, mistakes, strict=True):
            if mistake is not None:
                row = mixtures[mistake["mixture"]]
                cards[key].append(_card(media, entries[key[0]], row, mistake))
    has_scores = any(len(entry.rows("excerpts")) for entry in entries)
    parts = [hint(_ABOUT + f" {_ABOUT_SCORES}" * has_scores)]
    for index, entry in enumerate(entries):
        grids = [tag("div", *cards[index, k], class_="grid") for k in _KINDS if cards[index, k]]
        body = grids or [hint("These results list no miss or false alarm.")]
        parts.append(folded(entry.name, *body, is_open=index == 0))
    return joined(parts)


def _worst(entry: View, kind: str) -> list[dict[Any, Any]]:
    """With classes, they take turns, and the corpus's target begins."""
    rows = entry.rows("errors", every_class=True)
    rows = rows[rows["kind"] == kind]
    if not (entry.label and len(rows)):
        return rows.head(_MISTAKES).to_dict("records")
    turns = 2 * rows.groupby("target").cumcount() + (rows["target"] != entry.one_class)
    most = _MOST_CLASSES if rows["target"].nunique() > _MISTAKES else _MISTAKES
    return rows.loc[turns.sort_values(kind="stable").index[:most]].to_dict("records")


def _card(media: Media, entry: View, row: MixtureRow, mistake: dict[Any, Any]) -> Html:
    onset, offset = (round(mistake[time] * media.rate) for time in ("onset_s", "offset_s"))
    length = _MISTAKE_S * media.rate
    window = window_within(row, onset - max((length - offset + onset) // 2, length // 6), length)
    facts = [f"{row.scene}, {mistake['onset_s']:.2f}–{mistake['offset_s']:.2f} s"]
    facts += [] if math.isnan(row.snr_db) else [snr_text(row.snr_db)]
    facts += [row.condition] * bool(row.condition)
    if math.isfinite(mistake["score"]):
        facts.append(f"top score {mistake['score']:.3g}")
    if offset > window[1]:
        facts.append("only its beginning is shown")
    if entry.label:
        entry = replace(entry, label=mistake["target"])
    events = media.data.manifests.events_of[row.scene]
    shares = shares_by_label(events, onset, offset)
    if mistake["kind"] == "miss":
        title = _title_of_miss(shares, entry)
    else:
        title = _title_of_false_alarm(shares, entry, media.data.description.kind)
        earlier = shares_by_label(events, onset - round(_RINGING_S * media.rate), onset)
        if earlier and not shares:
            title += f", just after {listing(earlier, most=_MOST_SOUNDS)}"
    return player(
        media,
        [row],
        window,
        title=title,
        about=", ".join(facts),
        targets=entry.targets,
        detectors={"score": entry},
        outlined=(onset, offset),
    )


def _title_of_miss(shares: dict[str, float], entry: View) -> str:
    missed = next((label for label in shares if label in entry.targets), listing(entry.targets))
    others = {label: share for label, share in shares.items() if label != missed}
    return f"Miss: {missed}" + (f", with {_sounds(others)}" if others else "")


def _title_of_false_alarm(shares: dict[str, float], entry: View, kind: CorpusKind) -> str:
    """A whole recording may hold any sound where it has no label."""
    otherwise = BACKGROUND if kind is CorpusKind.SYNTHETIC else "unlabelled sound"
    taken_for = f" taken for {entry.label}" if entry.label else ""
    return f"False alarm: {_sounds(shares) if shares else otherwise}{taken_for}"


def _sounds(shares: dict[str, float]) -> str:
    """One that fills less than half of the box has its share beside it."""
    names = [
        label if share >= 0.5 else f"{label} ({max(share, 0.01):.0%} of the box)"
        for label, share in shares.items()
    ]
    return listing(names, most=_MOST_SOUNDS)
