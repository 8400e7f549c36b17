"""`logmel-net`: small convolutional networks on log-mel bands, with a score for every class."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mixsnr import Example, InputError, Scores
from mixsnr.detectors.api import records_training
from mixsnr.detectors.bundled.logmel_net import scenes
from mixsnr.detectors.bundled.logmel_net.bands import HOP_S, LENGTH_S, band_levels_db
from mixsnr.detectors.bundled.logmel_net.batches import Batches
from mixsnr.detectors.bundled.logmel_net.distractors import distractor_levels_db
from mixsnr.detectors.bundled.logmel_net.events import BEGINS, BOUT_WEIGHT, SOUNDS, event_scores
from mixsnr.detectors.bundled.models.base import ArrayModel
from mixsnr.detectors.bundled.models.nesting import nest, unnest
from mixsnr.detectors.bundled.options import flag, whole_number

if TYPE_CHECKING:
    from mixsnr.detectors.bundled.logmel_net.training import Ensemble

VARIATION: Mapping[str, Any] = {
    "events": {"speed": [0.8, 1.25], "colour_db": 4, "gain_db": [-6, 6]},
    "backgrounds": {"speed": [0.7, 1.4], "colour_db": 8},
    "gap_s": [0.05, 1.0],
    "overlap": 0.1,
    "polyphony": 2,
    "room": {"share": 0.5, "rt60_s": [0.15, 0.9], "drr_db": [-8, 12]},
    "device": {"share": 0},
    "high_snr": {"share": 0.4, "snr_db": [15, 45]},
}
_SCENES_PER_STEP, _FEWEST_SCENES, _MOST_SCENES = 1.5, 48, 40_000
_STEPS_PER_DISTRACTOR, _MOST_DISTRACTORS = 5, 4000
_WEIGHT = "network."


class LogmelNet(ArrayModel):
    """Train `networks` networks for `steps` batches each, and average their probabilities.

    `augment` goes to the stream; false also switches off the changes to the band levels, and
    the `distractors`. With `stream` false, or where there is no stream, it learns from the
    examples. With `split_bouts` false, its scores are the plain probabilities of each frame.
    """

    FIELDS = ("labels", "bout_weight")
    _ensemble: "Ensemble"

    def __init__(
        self,
        *,
        steps: int = 4500,
        networks: int = 2,
        augment: bool | Mapping[str, Any] = VARIATION,
        distractors: bool = True,
        stream: bool = True,
        split_bouts: bool = True,
        seed: int = 0,
    ) -> None:
        if not isinstance(augment, bool | Mapping):
            raise InputError(f"augment is {augment!r}. Give true, false, or a table of settings.")
        self.steps = whole_number("steps", steps)
        self.networks = whole_number("networks", networks)
        self.augment = augment
        self.distractors = flag("distractors", distractors)
        self.stream = flag("stream", stream)
        self.split_bouts = flag("split_bouts", split_bouts)
        self.seed = whole_number("seed", seed, least=0)
        self._weights: dict[str, np.ndarray] = {}

    @records_training
    def fit(self, examples: Sequence[Example], stream: Callable[..., Any] | None = None) -> None:
        from mixsnr.detectors.bundled.logmel_net.training import train

        if stream is not None and self.stream:
            count = min(max(int(_SCENES_PER_STEP * self.steps), _FEWEST_SCENES), _MOST_SCENES)
            data = scenes.from_stream(stream, count=count, seed=self.seed, augment=self.augment)
        else:
            data = scenes.from_examples(examples, seed=self.seed)
        varies = self.augment is not False
        sounds = min(self.steps // _STEPS_PER_DISTRACTOR, _MOST_DISTRACTORS)
        distractors = distractor_levels_db(sounds * (varies and self.distractors), seed=self.seed)
        weights = train(
            Batches(data, distractors, varies=varies),
            classes=len(data.labels),
            target_columns=data.target_columns,
            count=self.networks,
            steps=self.steps,
            seed=self.seed,
        )
        labels = np.frombuffer(json.dumps(data.labels).encode(), np.uint8)
        state = {"labels": labels, "bout_weight": np.array(BOUT_WEIGHT)}
        self.set_state(state | nest(_WEIGHT, weights))

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        labels = self._labels()
        outputs = self._ensemble.probabilities(band_levels_db([audio], sample_rate))
        values = outputs[..., SOUNDS]
        if self.split_bouts and outputs.shape[2] > BEGINS and len(outputs):
            weight = float(super().get_state()["bout_weight"])
            values = np.column_stack(
                [event_scores(own, bout_weight=weight) for own in outputs.swapaxes(0, 1)]
            )
        return Scores(values, hop_s=HOP_S, length_s=LENGTH_S, labels=labels)

    def get_state(self) -> dict[str, np.ndarray]:
        return super().get_state() | nest(_WEIGHT, self._weights)

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        from mixsnr.detectors.bundled.logmel_net.training import Ensemble

        super().set_state(state)
        self._weights = unnest(_WEIGHT, state)
        self._ensemble = Ensemble(self._weights, count=self.networks, classes=len(self._labels()))

    def _labels(self) -> list[str]:
        return json.loads(super().get_state()["labels"].tobytes())
