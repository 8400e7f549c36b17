"""`cnn` and `rnn`, the networks of Amoh and Odame (2016). This module needs PyTorch.

Both turn a batch of spectrogram segments, each of 16 frames and 64 bins, into logits for the other
sounds and for the target. Between calls, their weights are kept in NumPy arrays.
"""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
import torch
from scipy.signal import get_window
from threadpoolctl import ThreadpoolController
from torch import nn, optim

from mixsnr import Example, InputError, MixsnrError, MixsnrWarning, Scores
from mixsnr.detectors.bundled.learning import (
    ArrayModel,
    Arrays,
    add_prefix,
    check_both_classes,
    limit,
    progress,
    remove_prefix,
    whole_number,
)
from mixsnr.detectors.bundled.spectra import in_blocks, power_spectra, split_frames
from mixsnr.detectors.papers import admission
from mixsnr.detectors.papers.models import Labelled, balanced_sample, known_rows, standardisation
from mixsnr.detectors.training_record import records_training

_SEGMENT_HOP, _FRAME_HOP, _BINS = 768, 64, 64
_HOP_S, _LENGTH_S = _SEGMENT_HOP / admission.RATE, admission.WINDOW / admission.RATE
_KNEE = 0.03
"""Magnitudes are compressed above this, 30 dB under the running level. We tuned it."""

_HELD_OUT_SCENES = 0.15
_VALIDATION_SEGMENTS = 3000
_PATIENCE = 3
"""Training stops after this many epochs without a lower validation loss."""
_SCORING_BATCH = 256

_OPENMP = ThreadpoolController().select(user_api="openmp")
"""Unlike `torch.set_num_threads`, a limit on these libraries holds for the calling thread alone."""


class NetworkDetector(ArrayModel):
    """Score each admitted 64 ms segment with a network. A segment not admitted scores 0.

    Training takes at most `epochs` passes over at most `max_segments` segments, half of them
    targets. `admission_dbfs` is the RMS level that admits a window; by default it is learnt.
    `device` is a PyTorch device name; by default a CUDA GPU if there is one, else the CPU.
    """

    FIELDS = ("threshold", "mean", "scale", "validation_losses")
    NETWORK: ClassVar[Callable[[], nn.Module]]
    OPTIMISER: ClassVar[Callable[[Iterable[nn.Parameter]], optim.Optimizer]]
    BATCH_SIZE: ClassVar[int]
    MAX_GRADIENT_NORM: ClassVar[float | None] = None

    def __init__(
        self,
        *,
        epochs: int = 6,
        max_segments: int | None = 12_000,
        admission_dbfs: float | None = None,
        device: str | None = None,
        seed: int = 0,
    ) -> None:
        self.max_segments = limit("max_segments", max_segments, least=2)
        self.admission_dbfs = admission.checked_dbfs(admission_dbfs)
        if not isinstance(device, str | None):
            raise InputError(f'device is {device!r}. Give a name such as "cpu" or "cuda:1".')
        self.epochs = whole_number("epochs", epochs)
        self.device = device
        self.seed = whole_number("seed", seed, least=0)

    @records_training
    def fit(self, examples: Sequence[Example], validation: Sequence[Example] | None = None) -> None:
        device = _choose_device(self.device)
        rng = np.random.default_rng(self.seed)
        if not validation:
            examples, validation = _hold_out(examples, rng)
        threshold = admission.admission_threshold(examples, dbfs=self.admission_dbfs)
        segments, targets = balanced_sample(
            _labelled(examples, threshold), most=self.max_segments, rng=rng, option="max_segments"
        )
        check_both_classes(targets)
        mean, scale = standardisation(segments)
        checks, check_targets = balanced_sample(
            _labelled(validation, threshold), most=_VALIDATION_SEGMENTS, rng=rng
        )
        can_stop = check_targets.any() and not check_targets.all()
        if not can_stop:
            note = (
                f"trained to the end of epoch {self.epochs}: stopping early needs "
                "validation scenes with both targets and other sound."
            )
            warnings.warn(note, MixsnrWarning, stacklevel=2)
        with _repeatable(int(rng.integers(2**63)), device):
            weights, losses = self._train(
                (_standardise(segments, mean, scale), targets),
                (_standardise(checks, mean, scale), check_targets) if can_stop else None,
                device,
            )
        fields = (np.array(threshold), mean, scale, np.array(losses))
        self._state = dict(zip(self.FIELDS, fields, strict=True)) | add_prefix("network.", weights)

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        # Threads may share a detector, so this draws no random number and changes no setting.
        state, device = self.state, _choose_device(self.device)
        segments, admitted = _segments(audio, sample_rate, float(state["threshold"]))
        values, chosen = np.zeros(len(segments)), np.flatnonzero(admitted)
        torch.get_num_threads()  # a thread's first call sets its count, and would undo the limit
        with _OPENMP.limit(limits=1):
            with torch.device("meta"):  # layers without values, so none are drawn
                network = type(self).NETWORK()
            weights = {k: torch.tensor(v) for k, v in remove_prefix("network.", state).items()}
            network.to_empty(device=device).load_state_dict(weights)
            for start in range(0, len(chosen), _SCORING_BATCH):
                batch = chosen[start : start + _SCORING_BATCH]
                inputs = _standardise(segments[batch], state["mean"], state["scale"])
                values[batch] = np.exp(_log_probabilities(network, inputs, device)[:, 1])
        return Scores(values, hop_s=_HOP_S, length_s=_LENGTH_S)

    def _train(
        self, training: Labelled, validation: Labelled | None, device: torch.device
    ) -> tuple[Arrays, list[float]]:
        """Return the weights of the epoch with the least validation loss, and each epoch's loss.

        Without validation data, the weights are the last epoch's and there are no losses. An epoch
        repeats the segments of the smaller class until the two are equally many.
        """
        segments = torch.from_numpy(training[0]).to(device)
        classes = torch.from_numpy(training[1].astype(np.int64)).to(device)
        groups = np.flatnonzero(training[1]), np.flatnonzero(~training[1])
        order = np.concatenate([np.resize(group, max(map(len, groups))) for group in groups])
        batches = math.ceil(len(order) / self.BATCH_SIZE)
        network = type(self).NETWORK().to(device)
        optimiser = type(self).OPTIMISER(network.parameters())
        losses: list[float] = []
        with progress(total=self.epochs * batches, desc="training") as bar:
            for epoch in range(self.epochs):
                network.train()
                shuffled = torch.from_numpy(order)[torch.randperm(len(order))]
                for batch in shuffled.to(device).tensor_split(batches):
                    optimiser.zero_grad()
                    loss = nn.functional.cross_entropy(network(segments[batch]), classes[batch])
                    torch.autograd.backward(loss)
                    if self.MAX_GRADIENT_NORM is not None:
                        nn.utils.clip_grad_norm_(network.parameters(), self.MAX_GRADIENT_NORM)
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
                elif epoch - best_epoch >= _PATIENCE:
                    break
        return weights, losses


def convolutional() -> nn.Module:
    """Make the network of `cnn`. It has 660,690 parameters, which is the published count."""
    network = nn.Sequential(
        nn.Unflatten(1, (1, 16)),
        nn.Conv2d(1, 16, (3, 9)),  # sizes are (time, frequency)
        nn.MaxPool2d((1, 2)),
        nn.ReLU(),
        nn.Conv2d(16, 16, (3, 5)),
        nn.MaxPool2d((1, 2)),
        nn.ReLU(),
        nn.Flatten(),
        nn.Linear(16 * 12 * 12, 256),
        nn.ReLU(),
        nn.Dropout(0.5),
        nn.Linear(256, 256),
        nn.ReLU(),
        nn.Dropout(0.5),
        nn.Linear(256, 2),
    )
    for layer in network:
        if isinstance(layer, nn.Conv2d | nn.Linear):
            nn.init.xavier_uniform_(layer.weight)  # the default of Lasagne, which the paper used
    return network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]


class EncoderDecoder(nn.Module):
    """Three GRU layers, then one step of an LSTM that attends to all of their output."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = nn.ModuleList(
            [
                nn.GRU(64, 128, batch_first=True, bidirectional=True),
                nn.GRU(256, 64, batch_first=True, bidirectional=True),
                nn.GRU(128, 32, batch_first=True),
            ]
        )
        self.norms = nn.ModuleList(nn.BatchNorm1d(width) for width in (256, 128, 32))
        self.first_state = nn.Linear(32, 64)
        self.query = nn.Linear(64, 32, bias=False)
        self.key = nn.Linear(32, 32)
        self.salience = nn.Linear(32, 1, bias=False)
        self.decoder = nn.LSTMCell(32, 64)
        self.classifier = nn.Sequential(nn.Linear(64, 256), nn.ReLU(), nn.Linear(256, 2))

    def forward(self, segments: torch.Tensor) -> torch.Tensor:
        encoded = segments
        for layer, norm in zip(self.encoder, self.norms, strict=True):
            encoded = layer(encoded)[0]
            encoded = norm(encoded.flatten(0, 1)).reshape(encoded.shape)
        state = torch.tanh(self.first_state(encoded[:, -1]))
        salience = self.salience(torch.tanh(self.key(encoded) + self.query(state)[:, None]))
        context = (salience.softmax(dim=1) * encoded).sum(dim=1)
        return self.classifier(self.decoder(context, (state, state))[0])


class Cnn(NetworkDetector):
    """Two convolutional and two dense layers on 64 ms STFT segments."""

    NETWORK = convolutional
    OPTIMISER = partial(optim.SGD, lr=0.001, momentum=0.9, nesterov=True)
    BATCH_SIZE = 20


class Rnn(NetworkDetector):
    """A GRU encoder and an LSTM attention decoder on 64 ms STFT segments."""

    NETWORK = EncoderDecoder
    OPTIMISER = partial(optim.Adadelta, lr=1.0, rho=0.95)
    BATCH_SIZE = 40
    MAX_GRADIENT_NORM = 5.0


def stft_segments(audio: np.ndarray) -> np.ndarray:
    """Return a view of (segments, frames, bins). Segment k begins at sample k * 768."""
    window = get_window("hann", 2 * _FRAME_HOP)

    def magnitudes(frames: np.ndarray) -> np.ndarray:
        power = power_spectra(frames, window=window, n_fft=len(window))[:, :_BINS]
        return np.log1p(np.sqrt(power) / _KNEE)

    frames = split_frames(np.pad(audio, _FRAME_HOP // 2), length=len(window), hop=_FRAME_HOP)
    values = in_blocks(magnitudes, frames, size=2048).ravel()
    length, hop = admission.WINDOW // _FRAME_HOP, _SEGMENT_HOP // _FRAME_HOP
    return split_frames(values, length=length * _BINS, hop=hop * _BINS).reshape(-1, length, _BINS)


def _segments(audio: np.ndarray, rate: int, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Return all segments of the levelled audio, and whether each is admitted."""
    levelled, windows = admission.admit(audio, rate, threshold=threshold)
    segments = stft_segments(levelled)
    return segments, admission.centres_admitted(
        windows, count=len(segments), hop=_SEGMENT_HOP, length=admission.WINDOW
    )


def _labelled(examples: Sequence[Example], threshold: float) -> Iterator[Labelled]:
    for example in progress(examples, desc="segments"):
        segments, admitted = _segments(example.audio, example.sample_rate, threshold)
        yield known_rows(segments, example, hop_s=_HOP_S, length_s=_LENGTH_S, among=admitted)


def _standardise(segments: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return (segments - mean.astype(np.float32)) / scale.astype(np.float32)


def _hold_out(
    examples: Sequence[Example], rng: np.random.Generator
) -> tuple[list[Example], list[Example]]:
    """Set whole scenes aside for validation, but never the only one with targets."""
    held: set[str] = set()
    with_targets = {example.scene for example in examples if example.target_events}
    without = {example.scene for example in examples} - with_targets
    if len(with_targets) > 1:
        for scenes, fewest in ((with_targets, 1), (without, 0)):
            count = max(fewest, round(_HELD_OUT_SCENES * len(scenes)))
            held.update(rng.permutation(sorted(scenes))[:count])
    return (
        [example for example in examples if example.scene not in held],
        [example for example in examples if example.scene in held],
    )


def _choose_device(name: str | None) -> torch.device:
    if name is None:
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:  # PyTorch raises all three
        reason = str(error).splitlines()[0]
        raise InputError(f'device={name!r} cannot be used ({reason}). Try "cpu".') from None
    return device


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
