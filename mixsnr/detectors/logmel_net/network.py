"""Convolutions over time and frequency, then dilated ones over time, and a linear output."""

import torch
from torch import nn

from mixsnr.detectors.logmel_net.bands import BANDS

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
            layers.append(_layer(before, channels, (3, 3), stride=stride, padding=(1, 1)))
            before = channels
        self.front = nn.Sequential(*layers, _layer(before, _WIDTH, (1, BANDS >> len(layers))))
        self.context = nn.ModuleList(
            _layer(_WIDTH, _WIDTH, (3, 1), padding=(step, 0), dilation=(step, 1))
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


def _layer(
    before: int,
    after: int,
    kernel: tuple[int, int],
    *,
    stride: tuple[int, int] = (1, 1),
    padding: tuple[int, int] = (0, 0),
    dilation: tuple[int, int] = (1, 1),
) -> nn.Module:
    convolution = nn.Conv2d(before, after, kernel, stride, padding, dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(after), nn.ReLU(inplace=True))
