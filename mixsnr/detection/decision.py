"""How the scores of one class become detections."""

from dataclasses import dataclass, replace

DEFAULT_THRESHOLD = 0.5


@dataclass(frozen=True)
class Decision:
    threshold: float = DEFAULT_THRESHOLD
    fill_misses: bool = False
    drop_hits: bool = False
    frames_s: tuple[float, float] | None = None
    """The length and the hop of the frames that it was chosen on, where they are known."""

    def changed(
        self, *, threshold: float | None, fill_misses: bool | None, drop_hits: bool | None
    ) -> "Decision":
        """With the values that a user gave. None leaves one as it is."""
        return replace(
            self,
            threshold=self.threshold if threshold is None else threshold,
            fill_misses=self.fill_misses if fill_misses is None else fill_misses,
            drop_hits=self.drop_hits if drop_hits is None else drop_hits,
        )
