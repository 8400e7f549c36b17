"""The convolutional network of Amoh and Odame (2016)."""

from functools import partial
from typing import TYPE_CHECKING

from mixsnr.detectors.networks.detector import NetworkDetector

if TYPE_CHECKING:
    from mixsnr.detectors.networks.training import Design


class Cnn(NetworkDetector):
    """Two convolutional and two dense layers on 64 ms STFT segments."""

    def _design(self) -> "Design":
        from torch.optim import SGD

        from mixsnr.detectors.networks.architectures import convolutional
        from mixsnr.detectors.networks.training import Design

        optimiser = partial(SGD, lr=0.001, momentum=0.9, nesterov=True)
        return Design(convolutional, optimiser, batch_size=20)
