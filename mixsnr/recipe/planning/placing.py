"""Choose each scene's clips and place them in time (step 4 of the method)."""

from dataclasses import replace
from functools import partial
from itertools import accumulate

from mixsnr.audio.api import crossfade_length, source_samples, to_sample
from mixsnr.errors import InputError
from mixsnr.limits import MAX_SCENE_S
from mixsnr.recipe.clips import BackgroundVariation, EventVariation
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.planning.drawing import draw_background_change, draw_event_change
from mixsnr.recipe.planning.inspection import Inspector
from mixsnr.recipe.planning.outline import Outline
from mixsnr.recipe.planning.picking import Picker
from mixsnr.synthesis.api import (
    SILENCE_S,
    UNCHANGED,
    BackgroundInfo,
    Change,
    Layer,
    PlacedClips,
    Placement,
    ScenePlan,
    SeededRandom,
    Source,
    Span,
)


class Placer:
    """With `cuts_long_events`, a clip that is longer than a scene runs on past its end."""

    def __init__(
        self,
        recipe: Recipe,
        picker: Picker,
        inspector: Inspector,
        *,
        cuts_long_events: bool = False,
    ) -> None:
        self._recipe = recipe
        self._picker = picker
        self._inspector = inspector
        self._cuts_long_events = cuts_long_events
        self._gap = [to_sample(gap_s, recipe.sample_rate) for gap_s in recipe.gap_s]
        self.too_long: set[Source] = set()
        self.with_silence: set[Source] = set()

    def place_events(self, outline: Outline) -> ScenePlan:
        """The scene without its background."""
        return ScenePlan(outline.name, outline.split, outline.whole or self._clips(outline))

    def _clips(self, outline: Outline) -> PlacedClips:
        rng = SeededRandom(self._recipe.seed, "events", *outline.purpose)
        timeline = _Timeline(self._recipe, outline)
        if outline.samples is None:
            samples = self._script(outline, timeline, rng)
        else:
            samples = outline.samples
            self._draw(outline, samples, timeline, rng)
        return PlacedClips(samples, tuple(timeline.placements))

    def add_background(self, outline: Outline, scene: ScenePlan) -> ScenePlan:
        rng = SeededRandom(self._recipe.seed, "backgrounds", *outline.purpose)
        changes = SeededRandom(self._recipe.seed, "background changes", *outline.purpose)
        layers = []
        for label in outline.background:
            change = draw_background_change(
                self._recipe.backgrounds or BackgroundVariation(), changes
            )
            layer = self._layer(outline, label, source_samples(scene.samples, change.speed), rng)
            layers.append(layer if change == UNCHANGED else replace(layer, change=change))
        return replace(scene, layers=tuple(layers))

    def _script(self, outline: Outline, timeline: "_Timeline", rng: SeededRandom) -> int:
        for label, count in outline.script:
            for _ in range(count):
                source = self._picker.find("events", outline, {label: 1}, rng, lambda _: True)
                self._picker.take(source, outline)
                start = timeline.next_start(rng.integer(*self._gap))
                clip = self._inspector.event(source).clip
                timeline.add(Placement(clip, start, timeline.next_change()))
        samples = timeline.end + rng.integer(*self._gap)
        if samples > MAX_SCENE_S * self._recipe.sample_rate:
            raise InputError(f"{outline.place}: over the limit of {MAX_SCENE_S:,} s. Shorten it.")
        return samples

    def _draw(
        self, outline: Outline, samples: int, timeline: "_Timeline", rng: SeededRandom
    ) -> None:
        def could_fit(change: Change, source: Source) -> bool:
            length = change.length(self._inspector.event(source).clip.samples)
            fits = self._cuts_long_events or self._gap[0] + length <= samples
            if not fits:
                self.too_long.add(source)
            return fits

        while True:
            start = timeline.next_start(rng.integer(*self._gap))
            if timeline.placements and start >= samples:
                return
            change = timeline.next_change()
            suits = partial(could_fit, change)
            source = self._picker.find("events", outline, outline.weights, rng, suits)
            clip = self._inspector.event(source).clip
            length = change.length(clip.samples)
            if self._gap[0] + length > samples:
                length = (samples - self._gap[0]) // 2  # the least of it that is heard
            if start + length > samples:
                if timeline.placements:
                    return
                start = rng.integer(self._gap[0], samples - length)  # the SNR needs an event
            self._picker.take(source, outline)
            timeline.add(Placement(clip, start, change))

    def _layer(self, outline: Outline, label: str, samples: int, rng: SeededRandom) -> Layer:
        def stretches(source: Source) -> list[Span]:
            return self._stretches(self._inspector.background(source), source, outline.split)

        source = self._picker.find(
            "backgrounds", outline, {label: 1}, rng, lambda source: bool(stretches(source))
        )
        self._picker.take(source, outline)
        info = self._inspector.background(source)
        silent = info.samples - sum(stop - start for start, stop in info.stretches)
        if silent >= SILENCE_S * self._recipe.sample_rate:
            self.with_silence.add(source)
        long_enough = [(a, b) for a, b in stretches(source) if b - a >= samples]
        if long_enough:
            start, stop = rng.weighted(long_enough, [b - a - samples + 1 for a, b in long_enough])
            return Layer(info.source, info.sha256, rng.integer(start, stop - samples), None)
        start, stop = max(stretches(source), key=lambda span: span[1] - span[0])
        fade = crossfade_length(stop - start, self._recipe.sample_rate)
        return Layer(info.source, info.sha256, rng.integer(start, stop - fade - 1), (start, stop))

    def _stretches(self, info: BackgroundInfo, source: Source, split: str) -> list[Span]:
        """The silence-free parts of a background that a split may use."""
        if not self._recipe.splits_by_time or source.split:
            return list(info.stretches)
        # The shares divide the sounding time, so that no split is left with only the silence.
        shares = self._recipe.splits
        sounding = sum(stop - start for start, stop in info.stretches)
        cuts = [
            round(sounding * part / sum(shares.values()))
            for part in accumulate(shares.values(), initial=0)
        ]
        low, high = cuts[list(shares).index(split) :][:2]
        parts = []
        for start, stop in info.stretches:
            parts.append((start + max(low, 0), min(stop, start + high)))
            low, high = low - (stop - start), high - (stop - start)
        return [(a, b) for a, b in parts if b - a >= self._recipe.sample_rate // 10]


class _Timeline:
    """A scene's events so far. Overlap and changes have generators of their own."""

    def __init__(self, recipe: Recipe, outline: Outline) -> None:
        self.placements: list[Placement] = []
        self.end = 0
        self._outline, self._keys = outline, recipe.event_keys
        self._last_stops: list[int] = []
        self._varies = any(getattr(self._keys, key) for key in EventVariation.model_fields)
        self._changes = SeededRandom(recipe.seed, "event changes", *outline.purpose)
        self._overlaps = SeededRandom(recipe.seed, "overlap", *outline.purpose)

    def next_change(self) -> Change:
        return draw_event_change(self._keys, self._changes) if self._varies else UNCHANGED

    def next_start(self, gap: int) -> int:
        """Inside the event before, if chance and the polyphony allow it; otherwise after a gap."""
        if self.placements and self._overlaps.chance(self._outline.overlap):
            before = self.placements[-1]
            is_full = len(self._last_stops) == self._outline.polyphony
            earliest = max(before.start + 1, self._last_stops[0] if is_full else 0)
            if earliest < before.stop:
                return self._overlaps.integer(earliest, before.stop - 1)
        return self.end + gap

    def add(self, placed: Placement) -> None:
        self.placements.append(placed)
        self._last_stops = sorted([*self._last_stops, placed.stop])[-self._outline.polyphony :]
        self.end = self._last_stops[-1]
