"""A few scenes with different backgrounds, each at several SNRs and under every condition."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from mixsnr.audio.api import even_places
from mixsnr.corpus.api import MixtureRow
from mixsnr.errors import listing, warn
from mixsnr.report.html import Html, hint, joined
from mixsnr.report.page.media import Media
from mixsnr.report.page.player import player, window_within
from mixsnr.report.result_set import ResultSet
from mixsnr.scoring.results.lookup import View

_SCENES, _SCENE_S, _LEAD_IN_S = 3, 10, 3
_MOST_SNRS, _MOST_VERSIONS, _MOST_TRACES = 10, 16, 4

T = TypeVar("T")


def spread(items: Sequence[T], most: int) -> list[T]:
    """Up to `most` of the items, evenly spaced from the first to the last."""
    return [items[place] for place in even_places(len(items), most)]


def listening_section(media: Media, result_set: ResultSet | None) -> Html:
    manifests = media.data.manifests
    entries = result_set.entries if result_set else []
    targets = {label for entry in entries for label in entry.targets}
    targets = targets or set(media.data.description.targets)
    traced = sorted((e for e in entries if len(e.rows("excerpts"))), key=lambda e: -_mcc(e))
    detectors = {
        entry.name + f" for {entry.one_class}" * bool(entry.label): entry
        for entry in traced[:_MOST_TRACES]
    }
    players = []
    starts = (traced and _scored_scenes(media, traced[0])) or _varied_scenes(media, targets)
    for scene, start in starts.items():
        rows = _versions(media, scene)
        layers = [layer.label for layer in manifests.layers_of[scene]]
        about = f"{rows[0].split} split" + (f", over {listing(layers)}" if layers else "")
        window = window_within(rows[0], start, _SCENE_S * media.rate)
        players.append(
            player(
                media, rows, window, title=scene, about=about, targets=targets, detectors=detectors
            )
        )
    if not players:
        absent = "the corpus has no audio files, so the page has no players."
        warn(f"{media.data.path}: {absent} `mixsnr rebuild` makes the audio again.")
        return hint(absent.capitalize())
    switches = ["SNR"] * (len({repr(row.snr_db) for row in rows}) > 1)
    switches += ["condition"] * (len({row.condition for row in rows}) > 1)
    notes = [f"Switch the {' or the '.join(switches)} as it plays."] * bool(switches)
    notes.append("Click a spectrogram to move. Targets are labelled in green.")
    if len(traced) > _MOST_TRACES:
        notes.append(f"The scores are those of the {_MOST_TRACES} detectors with the highest MCC.")
    notes.append("These excerpts are compressed: measure on the corpus's own files.")
    return joined([hint(" ".join(notes)), *players])


def _mcc(entry: View) -> float:
    return replace(entry, condition="").figures()["mcc"]


def _versions(media: Media, scene: str) -> list[MixtureRow]:
    """Every condition, at as many SNRs as the page has room for."""
    by_condition: dict[str, list[MixtureRow]] = {}
    for row in media.data.manifests.mixtures_of.get(scene, ()):
        by_condition.setdefault(row.condition, []).append(row)
    present = [rows for rows in by_condition.values() if any(map(media.has_audio, rows))]
    columns = zip(*(sorted(rows, key=lambda row: row.snr_db) for rows in present), strict=False)
    whole = [rows for rows in columns if all(map(media.has_audio, rows))]
    most = min(_MOST_SNRS, max(2, _MOST_VERSIONS // max(1, len(present))))
    return [row for rows in spread(whole, most) for row in rows]


def _scored_scenes(media: Media, entry: View) -> dict[str, int]:
    """The scenes whose scores the results keep, each with the sample at which those begin."""
    rows = entry.rows("excerpts").query("kind == 'scene'").drop_duplicates("scene")
    starts_s = rows["first_centre_s"] - media.data.description.grid.length_s / 2
    starts = zip(rows["scene"], starts_s, strict=True)
    return {scene: round(s * media.rate) for scene, s in starts if _versions(media, scene)}


def _varied_scenes(media: Media, targets: set[str]) -> dict[str, int]:
    """Scenes with a target come first; then those with a new background; then the test split's."""
    manifests, ranked, seen = media.data.manifests, [], Counter[object]()
    for scene in sorted(
        manifests.mixtures_of, key=lambda s: manifests.mixtures_of[s][0].split != "test"
    ):
        if _versions(media, scene):
            onsets = [e.onset_sample for e in manifests.events_of[scene] if e.label in targets]
            layers = sorted(layer.label for layer in manifests.layers_of[scene])
            groups = [own.group for own in manifests.sources_of(scene) if own.kind == "recording"]
            setting = (bool(onsets), *layers, *groups)
            ranked.append(((not onsets, seen[setting]), scene, min(onsets, default=0)))
            seen[setting] += 1
    best = sorted(ranked, key=lambda item: item[0])[:_SCENES]
    return {scene: onset - _LEAD_IN_S * media.rate for _, scene, onset in best}
