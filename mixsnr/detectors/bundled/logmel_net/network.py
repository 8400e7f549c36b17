"""Convolutions over time and frequency, then dilated ones over time, and a linear output.

Between the layers, arrays are (scenes, channels, frames, bands). Saved files hold the weights by
the names and shapes that they have here.
"""

import torch
from torch import nn
from torch.nn.functional import conv2d, linear

from mixsnr.detectors.bundled.logmel_net.bands import BANDS

STRIDE = 2
"""All but the first layer work at this many frames to a step."""
_CHANNELS = (16, 32, 48, 64)
_WIDTH = 96
_DILATIONS = (1, 2, 4, 8, 1)


class Network(nn.Module):
    def __init__(self, outputs: int) -> None:
        super().__init__()
        layers, before = [], 2
        for index, channels in enumerate(_CHANNELS):
            stride = (STRIDE if index == 1 else 1, 2)
            layers.append(_layer(nn.Conv2d(before, channels, 3, stride, padding=1, bias=False)))
            before = channels
        over_bands = _OverAllBands(before, _WIDTH, (1, BANDS >> len(layers)), bias=False)
        self.front = nn.Sequential(*layers, _layer(over_bands))
        self.context = nn.ModuleList(
            _layer(_OverTime(_WIDTH, _WIDTH, (3, 1), dilation=(step, 1), bias=False))
            for step in _DILATIONS
        )
        self.output = nn.Linear(_WIDTH, STRIDE * outputs)
        nn.init.constant_(self.output.bias, -2.0)

    def forward(self, levels: torch.Tensor) -> torch.Tensor:
        """From (scenes, frames, bands, 2) to logits of (scenes, frames, outputs)."""
        hidden = self.front(levels.permute(0, 3, 1, 2))
        for layer in self.context:
            hidden = hidden + layer(hidden)
        logits = self.output(hidden[..., 0].transpose(1, 2))
        return logits.reshape(len(levels), STRIDE * logits.shape[1], -1)[:, : levels.shape[1]]


def _layer(convolution: nn.Conv2d) -> nn.Module:
    return nn.Sequential(convolution, nn.BatchNorm2d(convolution.out_channels), nn.ReLU(True))


class _OverAllBands(nn.Conv2d):
    """A kernel that spans the bands is a matrix product, which trains four times as fast."""

    def forward(self, hidden: torch.Tensor) -> torch.Tensor:
        weight = self.weight.movedim(1, -1).flatten(1)
        return linear(hidden.movedim(1, -1).flatten(2), weight).unsqueeze(2).movedim(-1, 1)


class _OverTime(nn.Conv2d):
    """Padded to keep its length. With time as the last axis, it trains over twice as fast."""

    def forward(self, hidden: torch.Tensor) -> torch.Tensor:
        step = self.dilation[0]
        return conv2d(hidden.mT, self.weight.mT, padding=(0, step), dilation=(1, step)).mT
