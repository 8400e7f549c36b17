"""Train and run a network whose weights live in NumPy arrays between calls."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import nn

from mixsnr import InputError, MixsnrError
from mixsnr.detectors.bundled.progress import progress

Weights = dict[str, np.ndarray]
Labelled = tuple[np.ndarray, np.ndarray]

PATIENCE = 3
"""Epochs without a lower validation loss after which training stops."""
_SCORING_BATCH = 256


@dataclass(frozen=True)
class NetworkSpec:
    network: Callable[[], nn.Module]
    optimiser: Callable[[Iterable[nn.Parameter]], torch.optim.Optimizer]
    batch_size: int
    max_gradient_norm: float | None = None


def choose_device(name: str | None) -> torch.device:
    if name is None:
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:  # PyTorch raises all three
        reason = str(error).splitlines()[0]
        raise InputError(f'device={name!r} cannot be used ({reason}). Try "cpu".') from None
    return device


def train(
    spec: NetworkSpec,
    training: Labelled,
    validation: Labelled | None,
    *,
    epochs: int,
    seed: int,
    device: torch.device,
) -> tuple[Weights, list[float]]:
    """The weights of the epoch with the least validation loss, and that loss after each epoch.

    Without validation data, the last epoch's weights and no losses. An epoch repeats the
    segments of the smaller class until the two are equally many.
    """
    segments = torch.from_numpy(training[0]).to(device)
    classes = torch.from_numpy(training[1].astype(np.int64)).to(device)
    groups = np.flatnonzero(training[1]), np.flatnonzero(~training[1])
    order = torch.from_numpy(np.concatenate([np.resize(g, max(map(len, groups))) for g in groups]))
    batches = math.ceil(len(order) / spec.batch_size)
    losses: list[float] = []
    with _repeatable(seed, device), progress(total=epochs * batches, desc="training") as bar:
        network = spec.network().to(device)
        optimiser = spec.optimiser(network.parameters())
        for epoch in range(epochs):
            network.train()
            for batch in order[torch.randperm(len(order))].to(device).tensor_split(batches):
                optimiser.zero_grad()
                loss = nn.functional.cross_entropy(network(segments[batch]), classes[batch])
                torch.autograd.backward(loss)
                if spec.max_gradient_norm is not None:
                    nn.utils.clip_grad_norm_(network.parameters(), spec.max_gradient_norm)
                optimiser.step()
                bar.update()
            if not all(parameter.isfinite().all() for parameter in network.parameters()):
                raise MixsnrError(f"training diverged in epoch {epoch + 1}. Try another seed.")
            if validation is not None:
                losses.append(_balanced_loss(network, *validation, device))
                bar.set_postfix(epoch=epoch + 1, validation_loss=losses[-1])
            best_epoch = int(np.argmin(losses)) if losses else epoch
            if best_epoch == epoch:
                weights = {k: v.cpu().numpy().copy() for k, v in network.state_dict().items()}
            elif epoch - best_epoch >= PATIENCE:
                break
    return weights, losses


def target_probabilities(
    spec: NetworkSpec, weights: Weights, blocks: Iterable[np.ndarray], *, device: torch.device
) -> np.ndarray:
    """The probability of the target for each segment of each block, in one array.

    Several threads may call this at once: it draws no random number and changes no global setting.
    """
    torch.get_num_threads()  # a thread's first call sets its count, and would undo the limit
    with _openmp_libraries().limit(limits=1):
        with torch.device("meta"):  # layers without values, so none are drawn
            network = spec.network()
        network.to_empty(device=device)
        network.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})
        parts = [np.exp(_log_probabilities(network, block, device)[:, 1]) for block in blocks]
    return np.concatenate([np.zeros(0), *parts])


@cache
def _openmp_libraries() -> ThreadpoolController:
    """Unlike `torch.set_num_threads`, a limit on these holds for the calling thread alone."""
    return ThreadpoolController().select(user_api="openmp")


def _log_probabilities(
    network: nn.Module, segments: np.ndarray, device: torch.device
) -> np.ndarray:
    network.eval()
    with torch.no_grad():
        batches = torch.split(torch.from_numpy(segments), _SCORING_BATCH)
        logits = torch.cat([network(batch.to(device)).cpu() for batch in batches])
        return logits.double().log_softmax(dim=1).numpy()


def _balanced_loss(
    network: nn.Module, segments: np.ndarray, targets: np.ndarray, device: torch.device
) -> float:
    logs = _log_probabilities(network, segments, device)
    return float(-(logs[targets, 1].mean() + logs[~targets, 0].mean()) / 2)


@contextlib.contextmanager
def _repeatable(seed: int, device: torch.device) -> Iterator[None]:
    """Seed PyTorch and hold it to one thread, then put both back as they were.

    The order of a parallel sum depends on the number of threads, and batches this small gain
    little from more.
    """
    threads = torch.get_num_threads()
    gpus = range(torch.cuda.device_count()) if device.type == "cuda" else []
    with contextlib.ExitStack() as stack:
        stack.enter_context(torch.random.fork_rng(devices=gpus))
        stack.callback(torch.set_num_threads, threads)
        torch.set_num_threads(1)
        torch.default_generator.manual_seed(seed)
        if device.type == "cuda":
            stack.enter_context(torch.backends.cudnn.flags(enabled=True, deterministic=True))
            torch.cuda.manual_seed_all(seed)
        elif device.type == "mps":
            stack.callback(torch.mps.set_rng_state, torch.mps.get_rng_state())
            torch.mps.manual_seed(seed)
        yield
