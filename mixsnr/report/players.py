"""The page's players: a few scenes to listen to, and each detector's worst mistakes.

This chooses the excerpts and works out what the template draws. A window is a stretch of a scene
in samples, and a place is a percentage of the window's width.
"""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from functools import cache, partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from mixsnr.audio.frames import runs
from mixsnr.audio.read import AudioFile, join
from mixsnr.corpus.corpus import Corpus, check_mixture
from mixsnr.corpus.example import excerpt
from mixsnr.corpus.folder import CorpusKind, disk_name
from mixsnr.corpus.frames import shares_by_label
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.errors import InputError, listing, warn
from mixsnr.labels.names import BACKGROUND
from mixsnr.report.canvas import evenly, snr_text
from mixsnr.report.detector_results import DetectorResults, ranked
from mixsnr.report.spectrogram import (
    HIGHEST_PLAYED_HZ,
    audio_url,
    image_urls,
    score_limits,
    shown_band_hz,
)
from mixsnr.scoring.formatting import format_threshold
from mixsnr.scoring.pairing import Row

_SCENES, _SCENE_S, _LEAD_IN_S = 3, 10, 3
_MISTAKES, _MISTAKES_OF_CLASSES, _MISTAKE_S = 3, 6, 3
_MOST_SNRS, _MOST_VERSIONS, _MOST_TRACES, _MOST_LABELS, _MOST_SOUNDS = 10, 16, 4, 200, 3
_LARGEST_HASHED_BYTES = 200e6
"""Hashing days of audio to play seconds of it would take minutes. `mixsnr verify` does that."""

Window = tuple[int, int]
Values = dict[str, Any]
"""What one macro of the template takes."""


class Players:
    """Make the players of one page, until they have used up their budget of bytes."""

    def __init__(self, corpus: Corpus, shown: list[DetectorResults], *, budget_bytes: int) -> None:
        self._corpus, self._shown, self._left_bytes = corpus, shown, budget_bytes
        self._rate = corpus.description.grid.sample_rate
        self._shown_hz = shown_band_hz(corpus.description.band_hz, self._rate)
        self._checked_file = cache(partial(check_mixture, corpus.path))

    def listening(self) -> Values:
        """Return a few scenes, each at several SNRs and under every condition."""
        targets = [label for own in self._shown for label in own.targets]
        targets = targets or list(self._corpus.description.targets)
        traced = [replace(own, condition="") for own in self._shown if len(own.rows("excerpts"))]
        traced = traced and ranked(traced)
        detectors = {
            f"{own.name} for {own.one_class}" if own.label else own.name: own
            for own in traced[:_MOST_TRACES]
        }
        starts = (traced and self._scored_scenes(traced[0])) or self._varied_scenes(targets)
        if not starts:
            warn(
                f"{self._corpus.path}: the corpus has no audio files, so the page has no players. "
                "`mixsnr rebuild` makes the audio again."
            )
        players, rows = [], []
        for name, start in starts.items():
            scene, rows = self._corpus.scenes[name], self._versions(name)
            layers = [layer.label for layer in scene.backgrounds_under("")]
            about = f"split: {scene.split}"
            if layers and not self._corpus.description.background_conditions:
                about += f"; background: {listing(layers)}"
            window = _window(rows[0], start, _SCENE_S * self._rate)
            player = self._player(rows, window, targets, detectors)
            players.append(player | {"title": name, "about": about})
        switches = [name for name, choices in _choices(rows).items() if len(choices) > 1]
        best = _MOST_TRACES if len(traced) > _MOST_TRACES else None
        note = self._band_note()
        return {"players": players, "switches": switches, "best_only": best, "band_note": note}

    def _band_note(self) -> str:
        """Say which frequencies are seen and heard, where that is not what one would assume."""
        band_hz, notes = self._corpus.description.band_hz, []
        if band_hz:
            text = "The spectrograms are cut to about {:,g} to {:,g} Hz, where SNRs are measured."
            notes.append(text.format(*band_hz))
        if self._shown_hz[1] > 1.5 * HIGHEST_PLAYED_HZ:
            notes.append(f"Sound above {HIGHEST_PLAYED_HZ // 1000} kHz is drawn but not played.")
        return " ".join(notes)

    def _versions(self, scene: str) -> list[MixtureRow]:
        """Return a scene's mixtures under every condition, at as many SNRs as there is room for."""
        by_condition: dict[str, list[MixtureRow]] = {}
        for row in self._corpus.scenes[scene].mixtures if scene in self._corpus.scenes else ():
            by_condition.setdefault(row.condition, []).append(row)
        present = [rows for rows in by_condition.values() if any(map(self._has_audio, rows))]
        by_snr = zip(*(sorted(rows, key=lambda row: row.snr_db) for rows in present), strict=False)
        whole = [rows for rows in by_snr if all(map(self._has_audio, rows))]
        most = min(_MOST_SNRS, max(2, _MOST_VERSIONS // max(1, len(present))))
        return [row for rows in evenly(whole, most) for row in rows]

    def _scored_scenes(self, own: DetectorResults) -> dict[str, int]:
        """Return the scenes whose scores the results keep, with the sample at which those begin."""
        rows = own.rows("excerpts").query("kind == 'scene'").drop_duplicates("scene")
        starts_s = rows["first_centre_s"] - self._corpus.description.grid.length_s / 2
        starts = zip(rows["scene"], starts_s, strict=True)
        return {scene: round(s * self._rate) for scene, s in starts if self._versions(scene)}

    def _varied_scenes(self, targets: Collection[str]) -> dict[str, int]:
        """Return a few scenes, with the sample at which each one's excerpt begins.

        Scenes with a target are preferred, then those with a background that has not been chosen
        yet, and then those of the test split.
        """
        scenes, seen = [], Counter[object]()
        for scene in sorted(self._corpus.scenes.values(), key=lambda own: own.split != "test"):
            if self._versions(scene.name):
                onsets = [event.onset_sample for event in scene.events if event.label in targets]
                layers = sorted(layer.label for layer in scene.backgrounds_under(""))
                setting = (bool(onsets), *layers, scene.recording and scene.recording.group)
                scenes.append(((not onsets, seen[setting]), scene.name, min(onsets, default=0)))
                seen[setting] += 1
        best = sorted(scenes, key=lambda item: item[0])[:_SCENES]
        return {scene: onset - _LEAD_IN_S * self._rate for _, scene, onset in best}

    def mistakes(self) -> Values | None:
        """Return the players of each detector's misses and false alarms, if frames were scored."""
        if not (self._shown and self._shown[0].record.has_frames):
            return None
        mixtures = {row.mixture: row for row in self._corpus.mixture_rows}
        listed = []
        for own in self._shown:
            errors = own.rows("errors", every_class=True)
            if strays := set(errors["mixture"]) - mixtures.keys():
                raise InputError(
                    f"the errors.csv of {own.name} names {listing(sorted(strays))}, which the "
                    "corpus lacks. Restore it, or run `mixsnr eval` again."
                )
            for _, rows in errors.groupby("kind"):
                listed += [(place, own, row) for place, row in enumerate(_worst(own, rows))]
        players: dict[str, list[Values]] = {own.name: [] for own in self._shown}
        # Every detector's worst goes in before anyone's second worst, in case room runs out.
        for _, own, mistake in sorted(listed, key=itemgetter(0)):
            players[own.name].append(self._mistake(own, mixtures[mistake["mixture"]], mistake))
        has_scores = any(len(own.rows("excerpts")) for own in self._shown)
        return {"players": players, "has_scores": has_scores}

    def _mistake(self, own: DetectorResults, row: MixtureRow, mistake: Row) -> Values:
        """Return the player of one mistake, with a title that names the sounds in it."""
        own = replace(own, label=mistake["target"]) if own.label else own
        onset, offset = (round(mistake[time] * self._rate) for time in ("onset_s", "offset_s"))
        length = _MISTAKE_S * self._rate
        window = _window(row, onset - max((length - offset + onset) // 2, length // 6), length)
        times = dict.fromkeys(f"{mistake[time]:.2f}" for time in ("onset_s", "offset_s"))
        facts = [f"{row.scene}, {'–'.join(times)} s"]
        facts += filter(None, [snr_text(row.snr_db), row.condition])
        facts += [f"top score {mistake['score']:.3g}"] if math.isfinite(mistake["score"]) else []
        facts += ["only its beginning is shown"] if offset > window[1] else []

        shares = shares_by_label(self._corpus.scenes[row.scene].events, onset, offset)
        if mistake["kind"] == "miss":
            missed = next((label for label in shares if label in own.targets), listing(own.targets))
            shares.pop(missed, None)
            # These are the two rules by which errors.csv lists a miss.
            is_trigger = own.detector.gives_points or own.record.protocol.tolerance_s
            title = f"{'Miss' if is_trigger else 'Under half detected'}: {missed}"
            title += f", with {_sounds(shares)}" if shares else ""
        else:
            # A whole recording may hold any sound where it has no label.
            is_synthetic = self._corpus.description.kind is CorpusKind.SYNTHETIC
            unlabelled = BACKGROUND if is_synthetic else "unlabelled sound"
            title = f"False alarm: {_sounds(shares) if shares else unlabelled}"
            title += f" taken for {own.label}" if own.label else ""
        player = self._player([row], window, own.targets, {"score": own})
        player |= {"title": title, "about": ", ".join(facts), "kind": mistake["kind"]}
        return player | {"outline": _place(onset, offset, window)}

    def _player(
        self,
        rows: list[MixtureRow],
        window: Window,
        targets: Collection[str],
        detectors: dict[str, DetectorResults],
    ) -> Values:
        """Return a player of some versions of one scene, with the scores of these detectors."""
        if not self._has_audio(rows[0]):
            return {"no_audio": "its file is absent"}
        if self._left_bytes <= 0:
            return {"no_audio": "the page is full"}
        rate, sounds = self._rate, [self._read(row, *window) for row in rows]
        span_s = window[0] / rate, window[1] / rate
        images = image_urls(sounds, rate, self._shown_hz)
        versions = [
            (row, snr_text(row.snr_db), audio_url(sound, rate), image)
            for row, sound, image in zip(rows, sounds, images, strict=True)
        ]
        labels = [
            (event, event.label in targets, _place(event.onset_sample, event.offset_sample, window))
            for event in self._corpus.scenes[rows[0].scene].events
            if event.onset_sample < window[1] and event.offset_sample > window[0]
        ]
        player = {
            "span_s": span_s,
            "versions": versions,
            "traces": {name: _traces(own, rows, span_s) for name, own in detectors.items()},
            "choices": _choices(rows),
            "labels": labels[:_MOST_LABELS],
            "ticks_khz": _ticks(self._shown_hz[0] / 1000, self._shown_hz[1] / 1000, 5),
            "ticks_s": _ticks(*span_s, 6 if span_s[1] < 100 else 3),
        }
        self._left_bytes -= len(repr(player))  # This is about as long as its HTML.
        return player if self._left_bytes >= 0 else {"no_audio": "the page is full"}

    def _has_audio(self, row: MixtureRow) -> bool:
        return not self._corpus.on_disk or (self._corpus.path / disk_name(row.path)).is_file()

    def _read(self, row: MixtureRow, start: int, stop: int) -> np.ndarray:
        """Return a window of a mixture. From a file, only that much is decoded."""
        if not self._corpus.on_disk:
            return excerpt(self._corpus.example(row), start, stop).audio
        path = self._corpus.path / disk_name(row.path)
        if path.stat().st_size <= _LARGEST_HASHED_BYTES:
            self._checked_file(row)
        with AudioFile(path) as file:
            samples = join(file.blocks(start, stop))
        if len(samples) < stop - start:
            raise InputError(f"{path}: truncated. Restore it, or run `mixsnr rebuild`.")
        return samples


def _worst(own: DetectorResults, rows: pd.DataFrame) -> list[Any]:
    """Return the first few of these mistakes. With classes, those take turns."""
    if not own.label:
        return rows.head(_MISTAKES).to_dict("records")
    turns = rows.groupby("target").cumcount().sort_values(kind="stable")
    most = _MISTAKES_OF_CLASSES if rows["target"].nunique() > _MISTAKES else _MISTAKES
    return rows.loc[turns.index[:most]].to_dict("records")


def _sounds(shares: dict[str, float]) -> str:
    """Name the sounds in a mistake. One that fills less than half of it has its share beside it."""
    names = [
        label if share >= 0.5 else f"{label} ({max(share, 0.01):.0%} of the box)"
        for label, share in shares.items()
    ]
    return listing(names, most=_MOST_SOUNDS)


def _choices(rows: list[MixtureRow]) -> dict[str, list[str]]:
    """Return the texts of a player's buttons."""
    return {
        "SNR": list({snr_text(row.snr_db): None for row in rows}),
        "condition": list({row.condition: None for row in rows}),
    }


def _window(row: MixtureRow, start: int, length: int) -> Window:
    """Return the window of this length that is nearest to `start` and within the mixture."""
    start = max(0, min(start, row.samples - length))
    return start, min(start + length, row.samples)


def _place(onset: int, offset: int, window: Window) -> str:
    """Return the CSS that lays an element over these samples."""
    left, right = np.interp([onset, offset], window, [0, 100])
    return f"left:{left:.2f}%;width:{right - left:.2f}%"


def _ticks(low: float, high: float, most: int) -> dict[str, str]:
    """Return the round values of an axis, with the place of each."""
    step = np.diff(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(0, round(high - low, 6)))[0]
    values = (step * np.arange(low // step, high // step + 2)).round(6)
    return {f"{v:.10g}": f"{(v - low) / (high - low):.2%}" for v in values if low <= v <= high}


def _traces(
    own: DetectorResults, rows: list[MixtureRow], span_s: tuple[float, float]
) -> dict[str, Values]:
    """Return a detector's scores by mixture, in a drawing 1,000 wide and 100 high.

    Each is the stored excerpt that covers most of the span, and all are on one scale.
    """
    excerpts, found = own.rows("excerpts"), []
    for row in excerpts[excerpts["mixture"].isin([one.mixture for one in rows])].to_dict("records"):
        try:
            scores = np.array(row["scores"].split(), dtype=float)
        except ValueError as error:
            raise InputError(
                f"{own.run}: excerpts.csv is damaged ({error}). Restore it, or run `mixsnr eval` "
                "again."
            ) from None
        centres_s = row["first_centre_s"] + row["hop_s"] * np.arange(len(scores))
        inside = (centres_s > span_s[0] - row["hop_s"]) & (centres_s < span_s[1] + row["hop_s"])
        if inside.any():
            found.append(row | {"centres_s": centres_s[inside], "scores": scores[inside]})
    best = {row["mixture"]: row for row in sorted(found, key=lambda row: len(row["scores"]))}
    every = [np.append(row["scores"], row["threshold"]) for row in best.values()]
    limits, per_s = score_limits(np.concatenate([[], *every])), 1000 / (span_s[1] - span_s[0])
    traces = {}
    for (mixture, row), values in zip(best.items(), every, strict=True):
        x, half = (row["centres_s"] - span_s[0]) * per_s, row["hop_s"] * per_s / 2
        *y, threshold_y = np.interp(values, limits, [100, 0])
        traces[mixture] = {
            "points": " ".join(f"{left:.1f},{top:.0f}" for left, top in zip(x, y, strict=True)),
            "reached": "".join(
                f"M{x[first] - half:.1f} 0H{x[stop - 1] + half:.1f}V100H{x[first] - half:.1f}Z"
                for first, stop in runs(row["scores"] >= row["threshold"])
            ),
            # It is NaN where the scene was scored in parts, with different thresholds.
            "threshold": "" if math.isnan(row["threshold"]) else format_threshold(row["threshold"]),
            "threshold_y": f"{threshold_y:.1f}",
            "limits": [f"{float(f'{limit:.2g}'):g}" for limit in limits],
        }
    return traces
