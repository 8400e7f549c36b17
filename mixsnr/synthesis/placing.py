"""Choose each scene's clips and place them in time (step 4 of the method)."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate

from mixsnr.audio.frames import to_sample
from mixsnr.audio.loop import crossfade_length
from mixsnr.errors import InputError
from mixsnr.limits import MAX_SCENE_S
from mixsnr.synthesis.background_clips import SILENCE_S, Survey
from mixsnr.synthesis.chance import Chance
from mixsnr.synthesis.decks import Deck, make_decks
from mixsnr.synthesis.inspection import Inspector
from mixsnr.synthesis.outline import Outline
from mixsnr.synthesis.plan import Layer, Placement, ScenePlan, Source, Span
from mixsnr.synthesis.recipe import ANY, KINDS, Kind, Recipe

# How many of a label's next clips spare threads may decode before they are drawn.
_EVENTS_AHEAD = 4


class Placer:
    """Plans scenes one after another, from the clips that each split was dealt."""

    def __init__(
        self, recipe: Recipe, dealt: dict[str, list[Source]], inspector: Inspector
    ) -> None:
        self._recipe = recipe
        self._inspector = inspector
        self._reuse = {
            kind: bool(lib and lib.reuse) for kind in KINDS for lib in [recipe.library(kind)]
        }
        self._decks = {
            (kind, split): make_decks(
                [source for source in sources if source.kind == kind],
                seed=recipe.seed,
                split=split,
                reuse=self._reuse[kind],
            )
            for kind in KINDS
            for split, sources in dealt.items()
        }
        self._gap = [to_sample(gap_s, recipe.sample_rate) for gap_s in recipe.gap_s]
        self._users: dict[object, str] = {}
        self.too_long: set[Source] = set()
        self.with_silence: set[Source] = set()

    def expect_backgrounds(self, outlines: list[Outline]) -> None:
        """Have spare threads start on the backgrounds that scenes name."""
        asked = Counter((o.split, label) for o in outlines for label in o.background)
        for (split, label), count in asked.items():
            if deck := self._decks["backgrounds", split].get(label):
                self._inspector.expect(deck.upcoming(count))

    def place_events(self, outline: Outline) -> ScenePlan:
        """The scene without its background."""
        chance = Chance(self._recipe.seed, "events", *outline.purpose)
        if outline.samples is None:
            placements, samples = self._script(outline, chance)
        else:
            placements, samples = self._draw(outline, outline.samples, chance), outline.samples
        return ScenePlan(outline.name, outline.split, samples, tuple(placements), ())

    def add_background(self, outline: Outline, scene: ScenePlan) -> ScenePlan:
        chance = Chance(self._recipe.seed, "backgrounds", *outline.purpose)
        layers = (
            self._layer(outline, label, scene.samples, chance) for label in outline.background
        )
        return replace(scene, layers=tuple(layers))

    def _script(self, outline: Outline, chance: Chance) -> tuple[list[Placement], int]:
        placements = []
        end = 0
        for label, count in outline.script:
            for _ in range(count):
                deck, source = self._find("events", outline, {label: 1}, chance, lambda _: True)
                self._take(deck, source, outline.split)
                clip = self._inspector.event(source).clip
                placements.append(Placement(clip, end + chance.integer(*self._gap)))
                end = placements[-1].start + clip.samples
        samples = end + chance.integer(*self._gap)
        if samples > MAX_SCENE_S * self._recipe.sample_rate:
            raise InputError(f"{outline.place}: over the limit of {MAX_SCENE_S:,} s. Shorten it.")
        return placements, samples

    def _draw(self, outline: Outline, samples: int, chance: Chance) -> list[Placement]:
        def could_fit(source: Source) -> bool:
            fits = self._gap[0] + self._inspector.event(source).clip.samples <= samples
            if not fits:
                self.too_long.add(source)
            return fits

        placements: list[Placement] = []
        end = 0
        while True:
            gap = chance.integer(*self._gap)
            if placements and end + gap >= samples:
                return placements
            deck, source = self._find("events", outline, outline.weights, chance, could_fit)
            clip = self._inspector.event(source).clip
            if end + gap + clip.samples > samples:
                if placements:
                    return placements
                gap = chance.integer(self._gap[0], samples - clip.samples)  # the SNR needs an event
            self._take(deck, source, outline.split)
            placements.append(Placement(clip, end + gap))
            end += gap + clip.samples

    def _layer(self, outline: Outline, label: str, samples: int, chance: Chance) -> Layer:
        def stretches(source: Source) -> list[Span]:
            return self._stretches(self._inspector.background(source)[1], source, outline.split)

        deck, source = self._find(
            "backgrounds", outline, {label: 1}, chance, lambda source: bool(stretches(source))
        )
        self._take(deck, source, outline.split)
        if label == ANY:
            self._inspector.expect(deck.upcoming(1))
        sha256, survey = self._inspector.background(source)
        silent = survey.samples - sum(stop - start for start, stop in survey.stretches)
        if silent >= SILENCE_S * self._recipe.sample_rate:
            self.with_silence.add(source)
        roomy = [(a, b) for a, b in stretches(source) if b - a >= samples]
        if roomy:
            start, stop = chance.weighted(roomy, [b - a - samples + 1 for a, b in roomy])
            return Layer(source, sha256, chance.integer(start, stop - samples), None)
        start, stop = max(stretches(source), key=lambda span: span[1] - span[0])
        fade = crossfade_length(stop - start, self._recipe.sample_rate)
        return Layer(source, sha256, chance.integer(start, stop - fade - 1), (start, stop))

    def _stretches(self, survey: Survey, source: Source, split: str) -> list[Span]:
        """The silence-free parts of a background that a split may use."""
        if not self._recipe.splits_by_time or source.split:
            return list(survey.stretches)
        # The shares divide the sounding time, so that no split is left with only the silence.
        shares = self._recipe.splits
        sounding = sum(stop - start for start, stop in survey.stretches)
        cuts = [
            round(sounding * part / sum(shares.values()))
            for part in accumulate(shares.values(), initial=0)
        ]
        low, high = cuts[list(shares).index(split) :][:2]
        parts = []
        for start, stop in survey.stretches:
            parts.append((start + max(low, 0), min(stop, start + high)))
            low, high = low - (stop - start), high - (stop - start)
        return [(a, b) for a, b in parts if b - a >= self._recipe.sample_rate // 10]

    def _find(
        self,
        kind: Kind,
        outline: Outline,
        weights: dict[str, float],
        chance: Chance,
        suits: Callable[[Source], bool],
    ) -> tuple[Deck, Source]:
        """Draw a label by weight, and find its next clip that is free and suits the scene."""
        decks = self._decks[kind, outline.split]
        label = chance.weighted(list(weights), list(weights.values()))
        left = list(decks.values()) if label == ANY else [decks[label]] if label in decks else []
        unsuited = False

        def accept(source: Source) -> bool:
            nonlocal unsuited
            if not self._is_free(source, outline.split):
                return False
            unsuited |= not suits(source)
            return suits(source)

        # Any background will do, so all are used once before any is used twice.
        in_rounds = kind == "backgrounds" and label == ANY
        if in_rounds and not any(deck.unused for deck in left):
            for deck in left:
                deck.refill()
        while left := [deck for deck in left if deck.weight]:
            sizes = [deck.unused for deck in left] if in_rounds else []
            deck = chance.weighted(left, sizes if any(sizes) else [deck.weight for deck in left])
            if (source := deck.find(accept)) is not None:
                return deck, source
            left.remove(deck)
        raise self._exhausted(kind, label, outline, unsuited=unsuited)

    def _identity(self, source: Source, split: str) -> object:
        content = self._inspector.content(source)
        shared = source.kind == "backgrounds" and self._recipe.splits_by_time and not source.split
        return (content, split) if shared else content

    def _is_free(self, source: Source, split: str) -> bool:
        """False for a copy of audio that another split has used, or that may not be reused."""
        user = self._users.get(self._identity(source, split))
        return user is None or (user == split and self._reuse[source.kind])

    def _take(self, deck: Deck, source: Source, split: str) -> None:
        deck.take(source)
        self._users[self._identity(source, split)] = split
        if source.kind == "events":
            self._inspector.expect(deck.upcoming(_EVENTS_AHEAD))

    def _exhausted(self, kind: Kind, label: str, outline: Outline, *, unsuited: bool) -> InputError:
        what = kind if label == ANY else f"{label!r} {kind}"
        scene = f"the scene {outline.name!r} in the split {outline.split!r}"
        if unsuited and kind == "events":
            return InputError(
                f"{outline.place}: the {what} left for {scene} are all longer than it. "
                "Raise duration_s, or add shorter clips."
            )
        if unsuited:
            return InputError(
                f'{outline.place}: with disjoint = "time", the {what} leave under 0.1 s for '
                f"{scene}. Add longer recordings."
            )
        reuse = "" if self._reuse[kind] else f", or set reuse = true under [{kind}]"
        return InputError(
            f"{outline.place}: too few clips of {what}: they ran out at {scene} (copies of one "
            f"clip count once). Add clips, or ask for fewer or shorter scenes{reuse}."
        )
