"""`logmel-net`: small convolutional networks on log-mel bands, with a score for every class.

This module needs PyTorch. It has the detector, its network, their training, and the step from the
network's outputs to scores. The input is in `logmel`, and the training data in `logmel_batches`.
"""

import contextlib
import json
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits, conv2d, linear

from mixsnr import Example, InputError, MixsnrError, Scores
from mixsnr.detectors.bundled.analysis import USUAL, Analysis, analysis_for
from mixsnr.detectors.bundled.distractors import distractor_levels_db
from mixsnr.detectors.bundled.learning import (
    ArrayModel,
    Arrays,
    add_prefix,
    flag,
    progress,
    remove_prefix,
    whole_number,
)
from mixsnr.detectors.bundled.logmel import NETWORK_BANDS, band_levels_db, relative_levels
from mixsnr.detectors.bundled.logmel_batches import (
    BEGINS,
    SOUNDS,
    Batches,
    render,
    stored_examples,
    streamed_examples,
)
from mixsnr.detectors.training_record import records_training

# The settings in this module were chosen on the training and validation sources of
# real-benchmark.toml. Trial bouts were made by joining one speaker's clips.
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

_STRIDE = 2
"""All but the first layer work at this many frames to a step."""
_CHANNELS = (16, 32, 48, 64)
_WIDTH = 96
_DILATIONS = (1, 2, 4, 8, 1)
_BLOCK_FRAMES, _MARGIN_FRAMES = 2400, 128
"""Both are whole strides, and the margin is more than the normalisation and the layers reach."""

_LEARNING_RATE, _WEIGHT_DECAY = 4e-3, 0.05
_RISING, _FALLING = 0.08, 0.7
"""The shares of the steps over which the learning rate rises from zero, and falls to it."""
_CLASS_WEIGHT = 0.3
"""The weight of each label's own loss beside the target's, so that all classes are learnt."""
_ONSET_LOG_ODDS = -4.5

# The probabilities from which a frame belongs to an event, and begins a new one.
_EXTENT, _ONSET = 0.5, 0.25
_SHORTEST_FRAMES = 4  # an onset nearer than this to either end of an event does not cut it
_BEST_FRAMES = 5  # an event is scored by these alone, so that its faint edges do not lower it
_BOUT_GAP_FRAMES = 10  # events that are further apart than this are not one bout
_BOUT_WEIGHT = 0.5
"""How much an event gains from its neighbour in a bout. Each saved detector keeps its own."""

_seeding = threading.Lock()


class LogmelNet(ArrayModel):
    """Train `networks` networks for `steps` batches each, and average their probabilities.

    `augment` goes to the stream; false also switches off the changes to the band levels, and
    the `distractors`. With `stream` false, or where there is no stream, it learns from the
    examples. With `split_bouts` false, its scores are the plain probabilities of each frame.
    """

    FIELDS = ("labels", "bout_weight")
    analysis = USUAL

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

    @records_training
    def fit(self, examples: Sequence[Example], stream: Callable[..., Any] | None = None) -> None:
        analysis = analysis_for(examples)
        if stream is not None and self.stream:
            # With a finer hop, fewer scenes hold as many frames.
            count = min(_SCENES_PER_STEP * self.steps, _MOST_SCENES) * analysis.time_scale
            examples, quiet = streamed_examples(
                stream,
                count=max(int(count), _FEWEST_SCENES),
                seed=self.seed,
                augment=_variation(self.augment, analysis),
            )
        else:
            examples, quiet = stored_examples(examples, analysis, seed=self.seed), []
        labels, target_labels = examples[0].labels, examples[0].target_labels
        varies = self.augment is not False
        sounds = min(self.steps // _STEPS_PER_DISTRACTOR, _MOST_DISTRACTORS)
        batches = Batches(
            render(examples, "scenes", analysis),
            [column for column, label in enumerate(labels) if label in target_labels],
            backgrounds=[scene.levels_db for scene in render(quiet, "backgrounds", analysis)],
            distractors=distractor_levels_db(
                sounds if varies and self.distractors else 0, seed=self.seed
            ),
            varies=varies,
            analysis=analysis,
        )
        networks = _new_networks(self.networks, outputs=2 * len(labels), seed=self.seed)
        weights = _train(networks, batches, steps=self.steps, seed=self.seed)
        as_bytes = np.frombuffer(json.dumps(labels).encode(), np.uint8)
        state = {"labels": as_bytes, "bout_weight": np.array(_BOUT_WEIGHT)}
        self.set_state(state | analysis.to_state() | add_prefix("network.", weights))

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        super().set_state(state)
        self.analysis = Analysis.from_state(state)
        weights, classes = remove_prefix("network.", state), len(self._labels())
        # The networks in the oldest files have no output for onsets.
        self._outputs = 1 if len(weights.get("0.output.bias", ())) == _STRIDE * classes else 2
        self._networks = _new_networks(self.networks, outputs=self._outputs * classes, seed=0)
        try:
            self._networks.eval().load_state_dict({k: torch.tensor(v) for k, v in weights.items()})
        except RuntimeError:
            raise InputError(
                "its weights do not fit the network. Train and save it again."
            ) from None

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        outputs = self._probabilities(band_levels_db([audio], sample_rate, self.analysis))
        values = outputs[..., SOUNDS]
        if self.split_bouts and self._outputs == 2 and len(outputs):
            weight = float(self.state["bout_weight"])
            values = np.column_stack(
                [event_scores(own, bout_weight=weight) for own in outputs.swapaxes(0, 1)]
            )
        return Scores(values, self.analysis.hop_s, self.analysis.length_s, labels=self._labels())

    def _labels(self) -> list[str]:
        return json.loads(self.state["labels"].tobytes())

    def _probabilities(self, levels_db: np.ndarray) -> np.ndarray:
        """Return the networks' mean as (frames, classes, outputs).

        Working in blocks bounds the memory, and changes no value.
        """
        values = np.empty((len(levels_db), len(self._labels()), self._outputs), dtype=np.float32)
        with _one_thread(), torch.inference_mode():
            for start in range(0, len(levels_db), _BLOCK_FRAMES):
                first, stop = max(start - _MARGIN_FRAMES, 0), start + _BLOCK_FRAMES
                block = levels_db[None, first : stop + _MARGIN_FRAMES]
                inputs = torch.from_numpy(relative_levels(block))
                each = torch.cat([network(inputs) for network in self._networks]).sigmoid()
                mean = each.mean(dim=0)[start - first : stop - first]
                values[start:stop] = mean.numpy().reshape(-1, *values.shape[1:])
        return values


def _variation(augment: bool | Mapping[str, Any], analysis: Analysis) -> bool | Mapping[str, Any]:
    """Fit the default `augment` to an analysis. What the user has set stays as it is."""
    if augment == VARIATION:
        augment = {**VARIATION, "gap_s": [s * analysis.time_scale for s in VARIATION["gap_s"]]}
        if analysis.band_hz is not None:
            augment["events"] = {k: v for k, v in VARIATION["events"].items() if k != "speed"}
    return analysis.safe_augment(augment)


class Network(nn.Module):
    """Convolutions over time and frequency, then dilated ones over time, and a linear output.

    Between the layers, arrays are (scenes, channels, frames, bands). Saved files hold the weights
    by the names and shapes that they have here.
    """

    def __init__(self, outputs: int) -> None:
        super().__init__()
        layers, before = [], 2
        for index, channels in enumerate(_CHANNELS):
            stride = (_STRIDE if index == 1 else 1, 2)
            layers.append(_layer(nn.Conv2d(before, channels, 3, stride, padding=1, bias=False)))
            before = channels
        over_bands = _OverAllBands(before, _WIDTH, (1, NETWORK_BANDS >> len(layers)), bias=False)
        self.front = nn.Sequential(*layers, _layer(over_bands))
        self.context = nn.ModuleList(
            _layer(_OverTime(_WIDTH, _WIDTH, (3, 1), dilation=(step, 1), bias=False))
            for step in _DILATIONS
        )
        self.output = nn.Linear(_WIDTH, _STRIDE * outputs)
        nn.init.constant_(self.output.bias, -2.0)

    def forward(self, levels: torch.Tensor) -> torch.Tensor:
        """Turn levels of (scenes, frames, bands, 2) into logits of (scenes, frames, outputs)."""
        hidden = self.front(levels.permute(0, 3, 1, 2))
        for layer in self.context:
            hidden = hidden + layer(hidden)
        logits = self.output(hidden[..., 0].transpose(1, 2))
        return logits.reshape(len(levels), _STRIDE * logits.shape[1], -1)[:, : levels.shape[1]]


def _layer(convolution: nn.Conv2d) -> nn.Module:
    return nn.Sequential(convolution, nn.BatchNorm2d(convolution.out_channels), nn.ReLU(True))


class _OverAllBands(nn.Conv2d):
    """A convolution that spans the bands, as a matrix product. It trains four times as fast."""

    def forward(self, hidden: torch.Tensor) -> torch.Tensor:
        weight = self.weight.movedim(1, -1).flatten(1)
        return linear(hidden.movedim(1, -1).flatten(2), weight).unsqueeze(2).movedim(-1, 1)


class _OverTime(nn.Conv2d):
    """A padded convolution over time. With time as the last axis, it trains twice as fast."""

    def forward(self, hidden: torch.Tensor) -> torch.Tensor:
        step = self.dilation[0]
        return conv2d(hidden.mT, self.weight.mT, padding=(0, step), dilation=(1, step)).mT


def _new_networks(count: int, *, outputs: int, seed: int) -> nn.ModuleList:
    """Make untrained networks, and leave PyTorch's random state as it was."""
    with _seeding, _one_thread(), torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        networks = nn.ModuleList(Network(outputs) for _ in range(count))
        return networks.to(memory_format=torch.channels_last)  # type: ignore[call-overload]


def _train(networks: nn.ModuleList, batches: Batches, *, steps: int, seed: int) -> Arrays:
    """Train the networks side by side, and return their weights.

    Each network has one thread. That fills the cores better than sharing out such small batches,
    and the weights do not depend on how many cores there are.
    """
    count, stop, counting = len(networks), threading.Event(), threading.Lock()

    def train_one(network: nn.Module, rng: np.random.Generator) -> None:
        # Onsets are rare, and the first steps would be spent on learning just that.
        network.get_parameter("output.bias").data[BEGINS::2] = _ONSET_LOG_ODDS
        optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_WEIGHT_DECAY)
        with _one_thread():
            for step in range(steps):
                share = min((step + 1) / (_RISING * steps), 1, (steps - step) / (_FALLING * steps))
                optimiser.param_groups[0]["lr"] = share * _LEARNING_RATE
                inputs, truth = map(torch.from_numpy, batches.draw(rng))
                loss = _loss(network(inputs).reshape(truth.shape), truth, batches.target_columns)
                optimiser.zero_grad()
                torch.autograd.backward(loss)
                optimiser.step()
                with counting:
                    bar.update()
                if stop.is_set():
                    return

    with progress(total=count * steps, desc="training") as bar, ThreadPoolExecutor(count) as pool:
        pairs = zip(networks, np.random.default_rng(seed).spawn(count), strict=True)
        try:
            for job in as_completed([pool.submit(train_one, *pair) for pair in pairs]):
                job.result()
        finally:
            stop.set()  # After Ctrl-C or a failure, the other networks stop too.
    weights = {name: value.numpy().copy() for name, value in networks.state_dict().items()}
    if not all(np.isfinite(value).all() for value in weights.values()):
        raise MixsnrError("training diverged. Try another seed.")
    return weights


def _loss(logits: torch.Tensor, truth: torch.Tensor, target_columns: list[int]) -> torch.Tensor:
    """Return the cross-entropy of the target, plus a share of that of each class."""
    # A target of several labels is scored by the highest of them, so it is trained so too.
    score, target = (values[:, :, target_columns].amax(dim=2) for values in (logits, truth))
    each_class = _cross_entropy(logits, truth) * logits.shape[2]
    return (_cross_entropy(score, target) + _CLASS_WEIGHT * each_class) * logits.shape[3]


def _cross_entropy(logits: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
    """Return the mean binary cross-entropy, to which a truth of NaN adds nothing."""
    known = truth.isfinite().float()
    return binary_cross_entropy_with_logits(logits, truth.nan_to_num(), weight=known)


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def event_scores(probabilities: np.ndarray, *, bout_weight: float) -> np.ndarray:
    """Turn a class's (frames, outputs) into scores that keep its events whole and apart.

    On plain probabilities, a high threshold shortens events and breaks them up, and a low one joins
    those that touch. So an event's extent is settled first, and all its frames then get its score.
    Where two events touch, the frame between them gets 0.
    """
    sounds = probabilities[:, SOUNDS]
    scores = np.where(sounds >= _EXTENT, 0, sounds)
    if spans := _spans(probabilities):
        own = np.array([_score(sounds[start:stop]) for start, stop in spans])
        of_events = _in_bouts(own, np.array(spans), bout_weight)
        for (start, stop), score in zip(spans, of_events, strict=True):
            scores[start:stop] = score
    return scores


def _spans(probabilities: np.ndarray) -> list[tuple[int, int]]:
    """Return the runs of frames in which the class sounds, each cut at its inner onsets."""
    sounds, begins = probabilities[:, SOUNDS], probabilities[:, BEGINS]
    onsets = (begins + np.append(begins[1:], 0)) / 2
    is_onset = (onsets >= _ONSET) & (onsets == maximum_filter1d(onsets, 2 * _SHORTEST_FRAMES + 1))
    edges = np.flatnonzero(np.diff(sounds >= _EXTENT, prepend=False, append=False))
    spans = []
    for first, last in edges.reshape(-1, 2).tolist():
        start = first
        for onset in (first + np.flatnonzero(is_onset[first:last])).tolist():
            if onset - start > _SHORTEST_FRAMES and last - onset >= _SHORTEST_FRAMES:
                spans.append((start, onset - 1))
                start = onset
        spans.append((start, last))
    return spans


def _score(sounds: np.ndarray) -> float:
    """Return the mean of an event's five best frames. A shorter event is padded with 0.5."""
    return float(np.sort(np.append(sounds, [_EXTENT] * _BEST_FRAMES))[-_BEST_FRAMES:].mean())


def _in_bouts(scores: np.ndarray, spans: np.ndarray, weight: float) -> np.ndarray:
    """Raise the scores of events that come in a row, so that a lone look-alike ranks under them.

    An event's odds are multiplied by its better neighbour's, to the power of `weight`. That
    neighbour counts for no more than the event itself, or a breath beside a cough would pass.
    """
    is_near = spans[1:, 0] - spans[:-1, 1] <= _BOUT_GAP_FRAMES
    of_pairs = np.where(is_near, np.minimum(scores[:-1], scores[1:]), 0.5)
    support = np.maximum(np.append(0.5, of_pairs), np.append(of_pairs, 0.5))
    yes, no = scores * support**weight, (1 - scores) * (1 - support) ** weight
    return yes / (yes + no)
