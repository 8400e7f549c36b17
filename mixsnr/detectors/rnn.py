"""The recurrent network of Amoh and Odame (2016)."""

from functools import partial
from typing import TYPE_CHECKING

from mixsnr.detectors.networks.detector import NetworkDetector

if TYPE_CHECKING:
    from mixsnr.detectors.networks.training import Design


class Rnn(NetworkDetector):
    """A GRU encoder and an LSTM attention decoder on 64 ms STFT segments."""

    def _design(self) -> "Design":
        from torch.optim import Adadelta

        from mixsnr.detectors.networks.architectures import EncoderDecoder
        from mixsnr.detectors.networks.training import Design

        optimiser = partial(Adadelta, lr=1.0, rho=0.95)
        return Design(EncoderDecoder, optimiser, batch_size=40, max_gradient_norm=5.0)
