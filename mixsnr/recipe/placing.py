"""Choose each scene's clips, place them in time, and draw how each is changed.

Times are in samples. Each kind of choice has a generator of its own, seeded by the scene, so that
a new key in a recipe moves as little else as it can. The words in the seeds must never change.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate

from mixsnr.audio.filters import COLOUR_BANDS_HZ, crossfade_length, source_samples
from mixsnr.audio.frames import to_sample
from mixsnr.errors import InputError
from mixsnr.limits import MAX_SCENE_S
from mixsnr.recipe.inspection import Inspector
from mixsnr.recipe.model import BackgroundVariation, EventVariation, Recipe
from mixsnr.recipe.outlines import Outline
from mixsnr.synthesis.backgrounds import SILENCE_S
from mixsnr.synthesis.effects import Chain
from mixsnr.synthesis.keys import ANY, Kind
from mixsnr.synthesis.plan import UNCHANGED, Change, Layer, PlacedClips, Placement, ScenePlan, Span
from mixsnr.synthesis.seeded_random import SeededRandom
from mixsnr.synthesis.sources import Source

Suits = Callable[[Source], bool]


class Placer:
    """Turns outlines into scenes, with the clips that a picker chooses."""

    def __init__(
        self, recipe: Recipe, picker: "CorpusPicker | StreamPicker", inspector: Inspector
    ) -> None:
        self._recipe, self._picker, self._inspect = recipe, picker, inspector.inspect
        self._is_stream = isinstance(picker, StreamPicker)
        self._gap = [to_sample(gap_s, recipe.sample_rate) for gap_s in recipe.gap_s]
        self.too_long: set[Source] = set()
        self.with_silence: set[Source] = set()

    def place(self, outline: Outline, chains: tuple[Chain, ...]) -> ScenePlan:
        """Return the scene with its foreground and its own background, under these effects."""
        foreground = outline.whole or self._place_events(outline)
        layers = self._layers(outline, outline.layers[""], foreground.samples, outline.purpose)
        return ScenePlan(outline.name, outline.split, foreground, layers, chains)

    def add_background(self, scene: ScenePlan, outline: Outline, condition: str) -> ScenePlan:
        """Return the scene with the background that a condition sets.

        Conditions that name the same labels get the same layers, so only their effects differ.
        """
        labels = outline.layers[condition]
        first = next(name for name, own in outline.layers.items() if own == labels)
        if first == condition:
            layers = self._layers(outline, labels, scene.samples, (*outline.purpose, *labels))
        else:
            layers = scene.layers_under(first)
        added = (replace(layer, condition=condition) for layer in layers)
        return replace(scene, layers=(*scene.layers, *added))

    def _layers(
        self, outline: Outline, labels: Sequence[str], samples: int, purpose: Sequence[object]
    ) -> tuple[Layer, ...]:
        keys = self._recipe.backgrounds or BackgroundVariation()
        rng = SeededRandom(self._recipe.seed, "backgrounds", *purpose)
        changes = SeededRandom(self._recipe.seed, "background changes", *purpose)
        layers = []
        for label in labels:
            # Resampling is twice as fast by a ratio of small numbers.
            speed = round(changes.within(keys.speed, UNCHANGED.speed, decimals=2), 3)
            change = Change(speed=speed, colour_db=_draw_colour(keys.colour_db, changes))
            layers.append(self._layer(outline, label, samples, change, rng))
        return tuple(layers)

    def _place_events(self, outline: Outline) -> PlacedClips:
        rng = SeededRandom(self._recipe.seed, "events", *outline.purpose)
        timeline = _Timeline(self._recipe, outline)
        if (samples := outline.samples) is None:
            samples = self._follow_script(outline, timeline, rng)
        else:
            self._fill(outline, samples, timeline, rng)
        return PlacedClips(samples, tuple(timeline.placed))

    def _find(
        self,
        kind: Kind,
        weights: dict[str, float],
        outline: Outline,
        rng: SeededRandom,
        suits: Suits,
    ) -> Source:
        """Draw a label by its weight, and return one of its clips. Even one label takes a draw."""
        label = rng.weighted(list(weights), list(weights.values()))
        return self._picker.find(kind, label, outline, rng, suits)

    def _follow_script(self, outline: Outline, timeline: "_Timeline", rng: SeededRandom) -> int:
        """Place a scripted scene's events, and return its length."""
        for label, count in outline.script:
            for _ in range(count):
                source = self._find("events", {label: 1}, outline, rng, lambda _: True)
                self._picker.take(source, outline)
                start = timeline.next_start(rng.integer(*self._gap))
                change = self._allowed(timeline.next_change(), source)
                timeline.add(Placement(self._inspect(source).clip, start, change))
        samples = timeline.end + rng.integer(*self._gap)
        if samples > MAX_SCENE_S * self._recipe.sample_rate:
            raise InputError(f"{outline.place}: over the limit of {MAX_SCENE_S:,} s. Shorten it.")
        return samples

    def _fill(
        self, outline: Outline, samples: int, timeline: "_Timeline", rng: SeededRandom
    ) -> None:
        """Place events in a drawn scene until the next one does not fit."""
        longest = samples - self._gap[0]

        def fits(change: Change, source: Source) -> bool:
            if self._is_stream:  # There, a clip that is longer than the scene runs on past its end.
                return True
            if change.length(self._inspect(source).clip.samples) <= longest:
                return True
            self.too_long.add(source)
            return False

        while True:
            start = timeline.next_start(rng.integer(*self._gap))
            if timeline.placed and start >= samples:
                return
            change = timeline.next_change()
            source = self._find("events", outline.weights, outline, rng, partial(fits, change))
            clip, change = self._inspect(source).clip, self._allowed(change, source)
            if (length := change.length(clip.samples)) > longest:
                length = longest // 2  # So much of a clip that is cut must lie in the scene.
            if start + length > samples:
                if timeline.placed:
                    return
                start = rng.integer(self._gap[0], samples - length)  # The SNR needs an event.
            self._picker.take(source, outline)
            timeline.add(Placement(clip, start, change))

    def _allowed(self, change: Change, source: Source) -> Change:
        """Refuse a change that takes a clip out of the band. A stream keeps the pitch instead."""
        lowest, highest = self._inspect(source).pitch_ratios
        if lowest <= change.pitch_ratio <= highest:
            return change
        if self._is_stream:
            return change._replace(speed=UNCHANGED.speed, pitch_semitones=UNCHANGED.pitch_semitones)
        raise InputError(
            f"{source}: at {change.pitch_ratio:.2f} times its pitch, it has next to no power left "
            f"in the band. It can bear from {lowest:.2f} to {highest:.2f} times. Narrow the range "
            "of speed or pitch_semitones, or widen the band."
        )

    def _layer(
        self, outline: Outline, label: str, scene_samples: int, change: Change, rng: SeededRandom
    ) -> Layer:
        """Choose a stretch of a background. If none is long enough, the longest is looped."""
        rate, samples = self._recipe.sample_rate, source_samples(scene_samples, change.speed)
        usable = partial(self._usable_stretches, split=outline.split)
        source = self._find("backgrounds", {label: 1}, outline, rng, lambda s: bool(usable(s)))
        self._picker.take(source, outline)
        info, stretches = self._inspect(source), usable(source)
        if info.samples - sum(stop - start for start, stop in info.usable) >= SILENCE_S * rate:
            self.with_silence.add(source)
        if long_enough := [(a, b) for a, b in stretches if b - a >= samples]:
            start, stop = rng.weighted(long_enough, [b - a - samples + 1 for a, b in long_enough])
            return Layer(info.source, info.sha256, rng.integer(start, stop - samples), None, change)
        loop = start, stop = max(stretches, key=lambda span: span[1] - span[0])
        first = rng.integer(start, stop - crossfade_length(stop - start, rate) - 1)
        return Layer(info.source, info.sha256, first, loop, change)

    def _usable_stretches(self, source: Source, split: str) -> list[Span]:
        """Return the parts of a background that hold no silence, and that a split may use."""
        stretches: list[Span] = list(self._inspect(source).usable)
        if not self._recipe.splits_by_time or source.split:
            return stretches
        # The shares divide the sounding time, so that no split is left with only the silence.
        shares = self._recipe.splits
        sounding = sum(stop - start for start, stop in stretches)
        cuts = [
            round(sounding * part / sum(shares.values()))
            for part in accumulate(shares.values(), initial=0)
        ]
        low, high = cuts[list(shares).index(split) :][:2]
        parts = []
        for start, stop in stretches:
            parts.append((start + max(low, 0), min(stop, start + high)))
            low, high = low - (stop - start), high - (stop - start)
        return [(a, b) for a, b in parts if b - a >= self._recipe.sample_rate // 10]


class _Timeline:
    """The events that one scene has so far."""

    def __init__(self, recipe: Recipe, outline: Outline) -> None:
        self.placed: list[Placement] = []
        self.end = 0
        self._outline, self._keys = outline, recipe.event_keys
        self._last_stops: list[int] = []
        self._varies = any(getattr(self._keys, key) for key in EventVariation.model_fields)
        self._changes = SeededRandom(recipe.seed, "event changes", *outline.purpose)
        self._overlaps = SeededRandom(recipe.seed, "overlap", *outline.purpose)

    def next_change(self) -> Change:
        """Draw how the next event is changed."""
        if not self._varies:
            return UNCHANGED
        keys, rng = self._keys, self._changes
        return Change(
            pitch_semitones=rng.within(keys.pitch_semitones, UNCHANGED.pitch_semitones, decimals=2),
            stretch=rng.within(keys.stretch, UNCHANGED.stretch, decimals=3),
            speed=rng.within(keys.speed, UNCHANGED.speed, decimals=3),
            colour_db=_draw_colour(keys.colour_db, rng),
            gain_db=rng.within(keys.gain_db, UNCHANGED.gain_db, decimals=2),
        )

    def next_start(self, gap: int) -> int:
        """Return a start after the gap or, if chance and polyphony allow, inside the last event."""
        if self.placed and self._overlaps.chance(self._outline.overlap):
            last = self.placed[-1]
            is_full = len(self._last_stops) == self._outline.polyphony
            earliest = max(last.start + 1, self._last_stops[0] if is_full else 0)
            if earliest < last.stop:
                return self._overlaps.integer(earliest, last.stop - 1)
        return self.end + gap

    def add(self, placement: Placement) -> None:
        self.placed.append(placement)
        self._last_stops = sorted([*self._last_stops, placement.stop])[-self._outline.polyphony :]
        self.end = self._last_stops[-1]


def _draw_colour(bounds: list[float] | None, rng: SeededRandom) -> tuple[float, ...]:
    deviation_db = rng.within(bounds, 0, decimals=2)
    gains_db = tuple(rng.normal(deviation_db, decimals=1) for _ in COLOUR_BANDS_HZ)
    return gains_db if deviation_db else ()


class _Pool:
    """One split's clips of one label. `queue` holds those that this round has not used yet."""

    def __init__(self, sources: list[Source], rng: SeededRandom, *, reuse: bool) -> None:
        self._sources, self._rng, self._reuse = sources, rng, reuse
        self.queue = deque(rng.shuffled(sources))

    @property
    def weight(self) -> int:
        """How many clips it can still offer, for drawing labels in proportion."""
        return len(self._sources if self._reuse else self.queue)

    def find(self, accept: Suits) -> Source | None:
        """Return the next clip that is acceptable. Those passed over keep their place."""
        if (found := next(filter(accept, self.queue), None)) is None:
            self.refill()
            found = next(filter(accept, self.queue), None)
        return found

    def refill(self) -> None:
        if self._reuse:
            waiting = set(self.queue)
            self.queue += self._rng.shuffled([s for s in self._sources if s not in waiting])


class CorpusPicker:
    """Uses all of a label's clips before it repeats one, so scenes must be planned in order."""

    def __init__(self, clips: dict[str, list[Source]], inspector: Inspector) -> None:
        self._recipe, self._inspector = inspector.recipe, inspector
        self._split_of_audio: dict[object, str] = {}
        by_label = defaultdict(list)
        for split, sources in clips.items():
            for source in sources:
                by_label[source.kind, split, source.label].append(source)
        self._pools: dict[tuple[Kind, str], dict[str, _Pool]] = defaultdict(dict)
        for (kind, split, label), sources in sorted(by_label.items()):
            rng = SeededRandom(self._recipe.seed, "deck", kind, split, label)
            self._pools[kind, split][label] = _Pool(sources, rng, reuse=self._recipe.reuses(kind))

    def find(
        self, kind: Kind, label: str, outline: Outline, rng: SeededRandom, suits: Suits
    ) -> Source:
        """Return the next clip of a label that suits the scene."""
        pools = self._pools[kind, outline.split]
        left = list(pools.values()) if label == ANY else [pools[label]] if label in pools else []
        any_free = False

        def accept(source: Source) -> bool:
            """Refuse a copy of audio that another split has used, or that may not be reused."""
            nonlocal any_free
            used_in = self._split_of_audio.get(self._audio_key(source, outline.split))
            is_free = used_in is None or (used_in == outline.split and self._recipe.reuses(kind))
            any_free |= is_free
            return is_free and suits(source)

        # Where any background will do, all are used once before any is used twice.
        in_rounds = kind == "backgrounds" and label == ANY
        if in_rounds and not any(pool.queue for pool in left):
            for pool in left:
                pool.refill()
        while left := [pool for pool in left if pool.weight]:
            sizes = [len(pool.queue) for pool in left] if in_rounds else []
            pool = rng.weighted(left, sizes if any(sizes) else [pool.weight for pool in left])
            if (source := pool.find(accept)) is not None:
                return source
            left.remove(pool)

        what = kind if label == ANY else f"{label!r} {kind}"
        if any_free:
            raise _unsuitable(kind, what, outline)
        reuse = "" if self._recipe.reuses(kind) else f", or set reuse = true under [{kind}]"
        raise InputError(
            f"{outline.place}: too few clips of {what}: they ran out at the scene {outline.name!r} "
            f"in the split {outline.split!r} (copies of one clip count once). Add clips, or ask "
            f"for fewer or shorter scenes{reuse}."
        )

    def take(self, source: Source, outline: Outline) -> None:
        """Note that the scene uses the clip."""
        self._pools[source.kind, outline.split][source.label].queue.remove(source)
        self._split_of_audio[self._audio_key(source, outline.split)] = outline.split

    def _audio_key(self, source: Source, split: str) -> object:
        """Return what copies share. A background that is divided by time counts once per split."""
        audio_hash = self._inspector.inspect(source).audio_hash
        is_divided = source.kind != "events" and self._recipe.splits_by_time and not source.split
        return (audio_hash, split) if is_divided else audio_hash


class StreamPicker:
    """Picks any clip, whatever the scenes before have used."""

    def __init__(self, clips: list[Source]) -> None:
        self._clips = defaultdict(list)
        for source in sorted(clips, key=lambda source: source.name):
            for label in (source.label, ANY):
                self._clips[source.kind, label].append(source)

    def find(
        self, kind: Kind, label: str, outline: Outline, rng: SeededRandom, suits: Suits
    ) -> Source:
        """Return a random clip of a label that suits the scene."""
        if suits(source := rng.choice(self._clips[kind, label])):
            return source
        if suitable := list(filter(suits, self._clips[kind, label])):
            return rng.choice(suitable)
        raise _unsuitable(kind, kind, outline)

    def take(self, source: Source, outline: Outline) -> None:
        """Do nothing, since no clip is ever used up."""


def _unsuitable(kind: Kind, what: str, outline: Outline) -> InputError:
    scene = f"the scene {outline.name!r} in the split {outline.split!r}"
    if kind == "events":
        return InputError(
            f"{outline.place}: the {what} left for {scene} are all longer than it. "
            "Raise duration_s, or add shorter clips."
        )
    return InputError(
        f'{outline.place}: with disjoint = "time", the {what} leave under 0.1 s for {scene}. '
        "Add longer recordings."
    )
