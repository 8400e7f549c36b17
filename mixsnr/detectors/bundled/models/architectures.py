"""Two networks from a batch of (16 frames, 64 bins) segments to logits for (other, target)."""

from functools import partial

import torch
from torch import nn, optim

from mixsnr.detectors.bundled.models.network_training import NetworkSpec


def convolutional() -> nn.Module:
    """Two convolutions and two dense layers: 660,690 parameters, the published count."""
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


_SGD = partial(optim.SGD, lr=0.001, momentum=0.9, nesterov=True)
_ADADELTA = partial(optim.Adadelta, lr=1.0, rho=0.95)
NETWORKS = {
    "cnn": NetworkSpec(convolutional, _SGD, batch_size=20),
    "rnn": NetworkSpec(EncoderDecoder, _ADADELTA, batch_size=40, max_gradient_norm=5.0),
}
