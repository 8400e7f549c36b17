"""Train your own PyTorch model on endless new scenes, and score it at each SNR.

python examples/pytorch_model.py RECIPE_OR_CORPUS [STEPS]
"""

import sys

import torch
from torch import nn
from torch.utils.data import DataLoader

import mixsnr


def spectrogram(audio, rate):
    """Frames of 50 ms every 25 ms, as the targets have them, less each bin's median."""
    frames = audio.unfold(-1, rate // 20, rate // 40) * torch.hann_window(rate // 20)
    levels = (torch.fft.rfft(frames).abs()[..., :200] + 1e-4).log()
    return (levels - levels.median(dim=1, keepdim=True).values).mT


def main(recipe, steps=500):
    torch.manual_seed(0)
    hidden = [nn.Conv1d(200, 64, 5, padding=2), nn.ReLU(), nn.Conv1d(64, 64, 9, 1, 8, 2), nn.ReLU()]
    model = nn.Sequential(*hidden, nn.Conv1d(64, 1, 1), nn.Flatten())
    optimiser = torch.optim.AdamW(model.parameters(), lr=1e-3)
    data = mixsnr.stream(recipe, split="train", duration_s=4, augment=True)
    loader = DataLoader(data.take(16 * int(steps)), batch_size=16, collate_fn=mixsnr.collate)
    for batch in loader:
        logits = model(spectrogram(batch["audio"], data.sample_rate))
        targets, mask = (batch[name][:, : logits.shape[1]] for name in ("targets", "frame_mask"))
        optimiser.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(logits, targets, mask.float()).backward()
        optimiser.step()

    @torch.no_grad()
    def my_model(audio, sample_rate):
        scores = model(spectrogram(torch.from_numpy(audio)[None], sample_rate))[0].sigmoid()
        return mixsnr.Scores(scores, hop_s=(sample_rate // 40) / sample_rate, length_s=0.05)

    print(mixsnr.evaluate(recipe, my_model))


if __name__ == "__main__":
    main(*sys.argv[1:])
