"""Train several networks side by side, and average what they say.

Each network has one thread. That fills the cores better than sharing out such small batches, and
the weights do not depend on how many cores there are.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed

import numpy as np
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits

from mixsnr import InputError, MixsnrError
from mixsnr.detectors.bundled.logmel_net.bands import relative_levels
from mixsnr.detectors.bundled.logmel_net.batches import Batches
from mixsnr.detectors.bundled.logmel_net.events import BEGINS
from mixsnr.detectors.bundled.logmel_net.network import STRIDE, Network
from mixsnr.detectors.bundled.progress import progress

_LEARNING_RATE, _WEIGHT_DECAY = 4e-3, 0.05
_RISING, _FALLING = 0.08, 0.7
"""The shares of the steps over which the learning rate rises from zero, and falls to it."""
_CLASS_WEIGHT = 0.3
_ONSET_LOG_ODDS = -4.5
_BLOCK_FRAMES, _MARGIN_FRAMES = 2400, 128
"""Both are whole strides, and the margin is more than the normalisation and the layers reach."""

_creating = threading.Lock()


def train(
    batches: Batches, *, classes: int, target_columns: list[int], count: int, steps: int, seed: int
) -> dict[str, np.ndarray]:
    """The weights of `count` networks."""
    networks, stop = _new_networks(count, 2 * classes, seed=seed), threading.Event()
    for network in networks:
        # Onsets are rare, and the first steps would be spent on learning just that.
        network.get_parameter("output.bias").data[BEGINS::2] = _ONSET_LOG_ODDS
    with progress(total=count * steps, desc="training") as bar, ThreadPoolExecutor(count) as pool:

        def goes_on() -> bool:
            with bar.get_lock():
                bar.update()
            return not stop.is_set()

        jobs = [
            pool.submit(_train_one, network, batches, target_columns, steps, rng, goes_on)
            for network, rng in zip(networks, np.random.default_rng(seed).spawn(count), strict=True)
        ]
        try:
            for job in as_completed(jobs):
                job.result()
        finally:
            stop.set()  # after Ctrl-C or a failure, nothing trains on
    weights = {name: value.numpy().copy() for name, value in networks.state_dict().items()}
    if not all(np.isfinite(value).all() for value in weights.values()):
        raise MixsnrError("training diverged. Try another seed.")
    return weights


def _train_one(
    network: nn.Module,
    batches: Batches,
    target_columns: list[int],
    steps: int,
    rng: np.random.Generator,
    goes_on: Callable[[], bool],
) -> None:
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_WEIGHT_DECAY)
    with _one_thread():
        for step in range(steps):
            share = min((step + 1) / (_RISING * steps), 1, (steps - step) / (_FALLING * steps))
            optimiser.param_groups[0]["lr"] = share * _LEARNING_RATE
            inputs, truth = map(torch.from_numpy, batches.draw(rng))
            logits = network(inputs).reshape(truth.shape)
            # A target of several labels is scored by the highest of them, so it is trained so too.
            score, target = (values[:, :, target_columns].amax(dim=2) for values in (logits, truth))
            each_class = _loss(logits, truth) * logits.shape[2]
            loss = (_loss(score, target) + _CLASS_WEIGHT * each_class) * logits.shape[3]
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()
            if not goes_on():
                return


def _loss(logits: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
    """Where the truth is NaN, nothing is learnt."""
    known = truth.isfinite().float()
    return binary_cross_entropy_with_logits(logits, truth.nan_to_num(), weight=known)


class Ensemble:
    """Trained networks. Scoring changes nothing in them, so threads may share one."""

    def __init__(self, weights: Mapping[str, np.ndarray], *, count: int, classes: int) -> None:
        # The weights tell whether the networks have an output for onsets.
        has_onsets = len(weights.get("0.output.bias", ())) != STRIDE * classes
        self._shape = classes, 2 if has_onsets else 1
        self._networks = _new_networks(count, math.prod(self._shape), seed=0).eval()
        try:
            self._networks.load_state_dict({k: torch.tensor(v) for k, v in weights.items()})
        except RuntimeError:
            raise InputError(
                "its weights do not fit the network. Train and save it again."
            ) from None

    def probabilities(self, levels_db: np.ndarray) -> np.ndarray:
        """(frames, classes, outputs). Working in blocks bounds the memory, and changes no value."""
        values = np.empty((len(levels_db), math.prod(self._shape)), dtype=np.float32)
        with _one_thread(), torch.inference_mode():
            for start in range(0, len(levels_db), _BLOCK_FRAMES):
                first, stop = max(start - _MARGIN_FRAMES, 0), start + _BLOCK_FRAMES
                block = levels_db[None, first : stop + _MARGIN_FRAMES]
                inputs = torch.from_numpy(relative_levels(block))
                each = torch.cat([network(inputs) for network in self._networks]).sigmoid()
                values[start:stop] = each.mean(dim=0)[start - first : stop - first].numpy()
        return values.reshape(len(levels_db), *self._shape)


def _new_networks(count: int, outputs: int, *, seed: int) -> nn.ModuleList:
    """Leaves PyTorch's random state as it was."""
    with _creating, _one_thread(), torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        networks = nn.ModuleList(Network(outputs) for _ in range(count))
        return networks.to(memory_format=torch.channels_last)  # type: ignore[call-overload]


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
