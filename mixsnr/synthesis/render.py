"""Turn a planned scene into samples under one condition, a block at a time.

Nothing is drawn here, and the memory taken does not grow with the scene's length.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mixsnr.audio.convolution import Response
from mixsnr.audio.files import BLOCK
from mixsnr.audio.loop import Read
from mixsnr.audio.power import LevelMeter, power_of, ratio_db
from mixsnr.audio.read import block_spans
from mixsnr.audio.weighting import level_meter
from mixsnr.audio.write import FORMATS
from mixsnr.errors import InputError
from mixsnr.synthesis.effects.base import Mixture, Process
from mixsnr.synthesis.effects.chain import Chain
from mixsnr.synthesis.mix import add_background, sample_gain
from mixsnr.synthesis.tracks import DryTracks, KeptTrack

CEILING = 0.99
"""The highest peak that `scale` lets through."""
_OWN_CEILING = 0.9999
"""For a recording with nothing added, which should stay as `mixsnr import` gives it."""
_SAFE_PEAK = 0.4
"""A codec is not expected to raise a peak from here to the ceiling, so it is not tried."""


@dataclass(frozen=True)
class Levels:
    """What must be measured over a whole scene before its first block can be mixed."""

    foreground_gain: float
    """It brings the foreground's signal, as it is heard, to a power of 1."""
    layer_gains: tuple[float, ...]
    """They bring the layers to equal power, and their sum to a power of 1."""
    device_gain: float
    """It makes up for what the device takes from that sum."""
    scales: Mapping[float, float] = field(default_factory=dict)
    """For each SNR, how far its mixture is turned down."""
    peaks: Mapping[float, float] = field(default_factory=dict)
    """For each SNR, the mixture's peak before the level and the scale.

    Where no effect needs it and it stays under the ceiling, it may be too low.
    """
    foreground_power: float = 1.0
    """As measured, before the level and the scale: 1 but for rounding, or NaN without a signal."""
    local_offsets_db: tuple[float, ...] = ()
    """For each span, its SNR against the background under it, less the scene's."""


class SceneAudio:
    def __init__(self, dry: DryTracks, chain: Chain) -> None:
        self.scene = dry.scene
        self._dry, self._recipe, self._chain = dry, dry.recipe, chain
        own_level, samples = dry.scene.foreground.own_level, dry.scene.samples
        self._level = math.sqrt(power_of(own_level.dbfs if own_level else dry.recipe.level_dbfs))
        self._format = FORMATS[dry.recipe.format]
        self._path, self._device = chain.responses(dry.recipe.sample_rate)
        self._heard_foreground: Read | None = None
        self._heard_background: Read | None = None
        if self._path is not None:
            heard = partial(self._path.read, dry.foreground.read, samples)
            self._heard_foreground = KeptTrack(heard, samples)
        self._buffers = np.empty((3, min(samples, BLOCK)), dtype=np.float32)

    def _through_device(self, device: Response, gains: Sequence[float]) -> Read:
        if self._heard_background is None:
            dry, samples = partial(self._dry.background, gains=list(gains)), self.scene.samples
            self._heard_background = KeptTrack(partial(device.read_mirrored, dry, samples), samples)
        return self._heard_background

    def _gains(self) -> Levels:
        dry = self._dry
        gains, device_gain = dry.layer_gains(), 1.0
        if len(gains) > 1:
            of_sum = dry.unit_gain(partial(dry.background, gains=gains))
            gains = [gain * of_sum for gain in gains]
        if self._device is not None and gains:
            device_gain = dry.unit_gain(self._through_device(self._device, gains))
        if (foreground_gain := dry.foreground.unit_gain(self._heard_foreground)) is None:
            raise InputError(
                f"the events of the scene {self.scene.name!r} are silent as they are heard, "
                "so it has no SNR. Widen the condition's band, or use other clips."
            )
        return Levels(foreground_gain, tuple(gains), device_gain)

    def _tracks(self, levels: Levels, unit: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        gain, gains = levels.foreground_gain * unit, [each * unit for each in levels.layer_gains]
        for start, stop in block_spans(self.scene.samples):
            events, noise = self._buffers[:2, : stop - start]
            if self._heard_foreground is None:
                self._dry.foreground.read(start, stop, gain, events)
            else:
                np.multiply(self._heard_foreground(start, stop), gain, out=events)
            if self._device is None or not gains:
                noise = self._dry.background(start, stop, gains, noise)
            else:
                heard = self._through_device(self._device, levels.layer_gains)
                np.multiply(heard(start, stop), levels.device_gain * unit, out=noise)
            yield events, noise

    def meter(self, spans: np.ndarray | None = None) -> LevelMeter:
        """For a figure in the manifests, under the recipe's weighting."""
        return level_meter(self._dry.weighting, self.scene.samples, spans)

    def measure(self, snrs_db: Sequence[float], *, local_offsets: bool = False) -> Levels:
        levels, foreground = self._gains(), self._dry.foreground
        signal = in_spans = self.meter(foreground.signal)
        meters = [(signal, 0)]
        if local_offsets:
            spans = self.scene.foreground.spans()
            under = self.meter(spans)
            meters.append((under, 1))
            if not np.array_equal(foreground.signal, spans):
                in_spans = self.meter(spans)
                meters.append((in_spans, 0))
        peaks = dict.fromkeys(snrs_db, 0.0)
        for tracks in self._tracks(levels, 1.0):
            for meter, track in meters:
                meter.add(tracks[track])
            for snr_db in self._needing_peaks(tracks, snrs_db):
                peaks[snr_db] = max(peaks[snr_db], _peak(self._add(*tracks, snr_db)))
        offsets_db: tuple[float, ...] = ()
        if local_offsets:
            energies = foreground.own_energies(
                in_spans.energies, levels.foreground_gain, self._path
            )
            offsets_db = tuple(map(ratio_db, energies.tolist(), under.energies.tolist()))
        levels = replace(
            levels,
            peaks=peaks,
            foreground_power=signal.power if len(foreground.signal) else math.nan,
            local_offsets_db=offsets_db,
        )
        return replace(levels, scales={snr_db: self._scale(levels, snr_db) for snr_db in snrs_db})

    def _needing_peaks(
        self, tracks: tuple[np.ndarray, np.ndarray], snrs_db: Sequence[float]
    ) -> Sequence[float]:
        """Leave out the SNRs at which this block is sure not to clip, to save mixing it."""
        if self._chain.after_mix:
            return snrs_db
        events, noise = (_peak(track) * self._level for track in tracks)
        domain = self._recipe.gain_domain
        return [s for s in snrs_db if events + noise * sample_gain(s, domain) > 0.99 * CEILING]

    def _scale(self, levels: Levels, snr_db: float) -> float:
        """Return the largest number up to 1 that keeps this mixture under the ceiling."""
        peak = levels.peaks[snr_db] * self._level
        is_bare = self.scene.foreground.own_level is not None and snr_db == math.inf
        ceiling = _OWN_CEILING if is_bare else CEILING
        scale = self.scene.stored_scales.get((self._chain.condition, snr_db), 1.0)
        scale = min(scale, float(f"{ceiling / peak:.5g}")) if peak else scale
        while self._chain.is_lossy and peak * scale > _SAFE_PEAK:
            trial = replace(levels, scales={snr_db: scale})
            if (coded_peak := max(map(_peak, self._unlimited(trial, snr_db)))) <= CEILING:
                break
            # Another level codes differently, so this goes a little further than it must.
            scale = float(f"{0.9 * scale * CEILING / coded_peak:.5g}")
        return scale

    def unit(self, scale: float) -> float:
        """Return the stored amplitude of a signal whose power is 1."""
        return self._level * scale * self._format.full_scale

    def tracks(self, levels: Levels, scale: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield blocks of foreground and of background at G = 1, in the format's units.

        They serve every SNR that has this scale. Each pair is overwritten by the next.
        """
        return self._tracks(levels, self.unit(scale))

    def unscaled_tracks(self) -> Callable[[], Iterator[tuple[np.ndarray, np.ndarray]]]:
        """The same as floats at a scale of 1, which needs no pass to find the peaks."""
        return partial(self._tracks, self._gains(), self._level)

    def _add(self, foreground: np.ndarray, background: np.ndarray, snr_db: float) -> np.ndarray:
        out = self._buffers[2, : len(foreground)]
        return add_background(foreground, background, snr_db, self._recipe.gain_domain, out=out)

    def mix(self, foreground: np.ndarray, background: np.ndarray, snr_db: float) -> np.ndarray:
        """One block of a mixture, rounded as it is stored. The next call overwrites it."""
        mixed = self._add(foreground, background, snr_db)
        return mixed if self._format.is_float else np.rint(mixed, out=mixed)

    def _start(self, levels: Levels, snr_db: float) -> Process:
        peak = levels.peaks[snr_db] * self._level * levels.scales[snr_db]
        return self._chain.start(Mixture(self._recipe.sample_rate, self.scene.samples, peak))

    def _unlimited(self, levels: Levels, snr_db: float) -> Iterator[np.ndarray]:
        process = self._start(levels, snr_db)
        for tracks in self.tracks(levels, levels.scales[snr_db]):
            yield process(self.mix(*tracks, snr_db) / self._format.full_scale)

    def after_mix(self, levels: Levels, snr_db: float) -> Process:
        """From the blocks that `mix` gives to those that are stored."""
        if not self._chain.after_mix:
            return lambda block: block
        process, full_scale = self._start(levels, snr_db), self._format.full_scale

        def stored(block: np.ndarray) -> np.ndarray:
            block = process(block / full_scale) * full_scale
            if self._format.is_float:
                return block
            return np.rint(block).clip(-full_scale, full_scale - 1)  # rather than wrap around

        return stored

    def mixture(self, levels: Levels, snr_db: float) -> Iterator[np.ndarray]:
        """Blocks of one mixture, exactly as reading its file would give them."""
        after_mix = self.after_mix(levels, snr_db)
        for tracks in self.tracks(levels, levels.scales[snr_db]):
            block = after_mix(self.mix(*tracks, snr_db)) / self._format.full_scale
            block += 0.0  # turns the -0.0 that rounding leaves into the 0 that a file holds
            yield block


def _peak(block: np.ndarray) -> float:
    return max(float(block.max(initial=0)), -float(block.min(initial=0)))
