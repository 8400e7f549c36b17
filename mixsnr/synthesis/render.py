"""Mix a foreground with a background: a planned scene under one condition, or two arrays.

    mixture = scale * (foreground + sqrt(G) * background), where G = 10^(-SNR/10)

A scene is rendered a block at a time, so the memory that it takes does not grow with its length.
One pass measures its `Levels`, and another mixes it. Nothing is drawn at random here.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mixsnr.audio.filters import Track, read_looped
from mixsnr.audio.frames import block_spans, merge_spans, runs
from mixsnr.audio.levels import LevelMeter, measure, power_of, ratio_db
from mixsnr.audio.write import FORMATS
from mixsnr.errors import InputError, checks_keywords
from mixsnr.synthesis.effects import Chain, Mixture, Process
from mixsnr.synthesis.tracks import DryTracks, kept

Blocks = tuple[np.ndarray, np.ndarray]
"""A block of the foreground, and the same block of the background at G = 1."""

_CEILING = 0.99
"""The highest peak that a mixture may have."""
_OWN_CEILING = 0.9999
"""The ceiling of a recording with nothing added, which should stay as `mixsnr import` gives it."""
_SAFE_PEAK = 0.4
"""No codec is expected to raise a peak from here to the ceiling, so lower peaks are not tried."""
_SHORTEST_GAP = 64
"""In an array that is given to `mix`, so many zeros in a row are a gap between sounds."""
_CROSSFADE_SAMPLES = 4096


def power_gain(snr_db: float) -> float:
    """Return G, by which the background's power is multiplied."""
    return power_of(-snr_db)


def sample_gain(snr_db: float, gain_domain: str) -> float:
    """Return the number by which the background's samples are multiplied."""
    return math.sqrt(power_gain(snr_db)) if gain_domain == "power" else power_gain(snr_db)


def add_background(
    foreground: np.ndarray, background: np.ndarray, snr_db: float, gain_domain: str = "power"
) -> np.ndarray:
    """Mix two tracks that have been brought to the same power."""
    mixed = background * sample_gain(snr_db, gain_domain)
    mixed += foreground
    return mixed


@dataclass(frozen=True)
class Levels:
    """What must be measured over a whole scene before its first block can be mixed."""

    foreground_gain: float
    """The gain that brings the foreground's signal to a power of 1, after any room and device."""
    layer_gains: tuple[float, ...]
    """The gains that bring the layers to equal power, and their sum to a power of 1."""
    device_gain: float
    """The gain that makes up for what the device takes from that sum."""
    scales: Mapping[float, float] = field(default_factory=dict)
    """For each SNR, the factor by which its mixture is turned down."""
    peaks: Mapping[float, float] = field(default_factory=dict)
    """For each SNR, the mixture's peak at a power of 1.

    A peak may be too low if no effect needs it and the mixture stays under the ceiling.
    """
    foreground_power: float = 1.0
    """The measured power of the signal, which is 1 but for rounding, or NaN if there is none."""
    local_offsets_db: tuple[float, ...] = ()
    """For each label, its SNR against the background under it, less the scene's SNR."""


class SceneAudio:
    """A scene under one condition. Call `measure` first, and pass its result to the others."""

    def __init__(self, dry: DryTracks, chain: Chain) -> None:
        self.scene = dry.scene
        self._dry, self._recipe, self._chain = dry, dry.recipe, chain
        self._background = dry.background_under(chain.condition)
        own_level, samples = dry.scene.foreground.own_level, dry.scene.samples
        self._level = math.sqrt(power_of(own_level.dbfs if own_level else dry.recipe.level_dbfs))
        self._format = FORMATS[dry.recipe.format]
        self._path, self._device = chain.responses(dry.recipe.sample_rate)
        self._filtered_foreground: Track | None = None
        self._filtered_background: Track | None = None
        if self._path is not None:
            filtered = partial(self._path.read, dry.foreground.read, samples)
            self._filtered_foreground = kept(filtered, samples)

    def measure(self, snrs_db: Sequence[float], *, local_offsets: bool = False) -> Levels:
        """Measure what mixing at these SNRs needs and, on request, the SNR of each label."""
        levels, foreground = self._gains(), self._dry.foreground
        spans = self.scene.foreground.spans() if local_offsets else foreground.signal
        signal, under_labels = self.meter(foreground.signal), self.meter(spans)
        in_labels = signal if np.array_equal(spans, foreground.signal) else self.meter(spans)
        peaks = dict.fromkeys(snrs_db, 0.0)
        for events, noise in self._tracks(levels, 1.0):
            for meter in {signal, in_labels}:
                meter.add(events)
            if local_offsets:
                under_labels.add(noise)
            for snr_db in self._needing_peaks(events, noise, snrs_db):
                mixed = add_background(events, noise, snr_db, self._recipe.gain_domain)
                peaks[snr_db] = max(peaks[snr_db], _peak(mixed))
        power = signal.power if len(foreground.signal) else math.nan
        levels = replace(levels, peaks=peaks, foreground_power=power)
        if local_offsets:
            own = foreground.own_energies(in_labels.energies, levels.foreground_gain, self._path)
            offsets_db = map(ratio_db, own.tolist(), under_labels.energies.tolist())
            levels = replace(levels, local_offsets_db=tuple(offsets_db))
        return replace(levels, scales={snr_db: self._scale(levels, snr_db) for snr_db in snrs_db})

    def mixture(self, levels: Levels, snr_db: float) -> Iterator[np.ndarray]:
        """Yield the blocks of one mixture, exactly as reading its file would give them."""
        after_mix = self.after_mix(levels, snr_db)
        for blocks in self.tracks(levels, levels.scales[snr_db]):
            block = after_mix(self.mix(*blocks, snr_db)) / self._format.full_scale
            block += 0.0  # turns the -0.0 that rounding leaves into the 0 that a file holds
            yield block

    def tracks(self, levels: Levels, scale: float) -> Iterator[Blocks]:
        """Yield the blocks in the format's units. They serve every SNR that has this scale."""
        return self._tracks(levels, self.unit(scale))

    def unscaled_tracks(self) -> Callable[[], Iterator[Blocks]]:
        """Return a function that yields the blocks as floats at a scale of 1, without `measure`."""
        return partial(self._tracks, self._gains(), self._level)

    def mix(self, foreground: np.ndarray, background: np.ndarray, snr_db: float) -> np.ndarray:
        """Mix one block, and round it as the format stores it."""
        mixed = add_background(foreground, background, snr_db, self._recipe.gain_domain)
        return mixed if self._format.is_float else np.rint(mixed, out=mixed)

    def after_mix(self, levels: Levels, snr_db: float) -> Process:
        """Return the function that turns the blocks of `mix` into those that are stored."""
        if not self._chain.after_mix:
            return lambda block: block
        process = self._start_effects(levels, snr_db, levels.scales[snr_db])
        full_scale = self._format.full_scale

        def stored(block: np.ndarray) -> np.ndarray:
            block = process(block / full_scale) * full_scale
            if self._format.is_float:
                return block
            return np.rint(block).clip(-full_scale, full_scale - 1)  # rather than wrap around

        return stored

    def unit(self, scale: float) -> float:
        """Return the stored amplitude of a signal whose power is 1."""
        return self._level * scale * self._format.full_scale

    def meter(self, spans: np.ndarray | None = None) -> LevelMeter:
        """Return a meter for a track of this scene, through the recipe's filter."""
        return LevelMeter(self._recipe.level_filter, self.scene.samples, spans)

    def _gains(self) -> Levels:
        """Measure the gains that bring the foreground and the background to a power of 1."""
        layer_gains = self._background.layer_gains
        filtered = self._through_device(layer_gains)
        device_gain = 1.0 if filtered is None else self._background.unit_gain(filtered)
        if (foreground_gain := self._dry.foreground.unit_gain(self._filtered_foreground)) is None:
            raise InputError(
                f"the events of the scene {self.scene.name!r} are silent under its condition, "
                "so it has no SNR. Widen the condition's band, or use other clips."
            )
        return Levels(foreground_gain, layer_gains, device_gain)

    def _through_device(self, layer_gains: Sequence[float]) -> Track | None:
        """Return the background after the device, or None if either is absent."""
        if self._filtered_background is None and self._device is not None and layer_gains:
            dry, samples = partial(self._background.read, gains=layer_gains), self.scene.samples
            filtered = partial(self._device.read_mirrored, dry, samples)
            self._filtered_background = kept(filtered, samples)
        return self._filtered_background

    def _tracks(self, levels: Levels, unit: float) -> Iterator[Blocks]:
        """Yield the blocks of both tracks, each with an RMS amplitude of `unit`."""
        gain, gains = levels.foreground_gain * unit, [each * unit for each in levels.layer_gains]
        filtered_background = self._through_device(levels.layer_gains)
        for start, stop in block_spans(self.scene.samples):
            if self._filtered_foreground is None:
                events = self._dry.foreground.read(start, stop, gain)
            else:
                events = self._filtered_foreground(start, stop) * gain
            if filtered_background is None:
                noise = self._background.read(start, stop, gains)
            else:
                noise = filtered_background(start, stop) * (levels.device_gain * unit)
            yield events, noise

    def _needing_peaks(
        self, events: np.ndarray, noise: np.ndarray, snrs_db: Sequence[float]
    ) -> Sequence[float]:
        """Return the SNRs at which this block may clip. It need not be mixed at the others."""
        if self._chain.after_mix:
            return snrs_db
        events_peak, noise_peak = _peak(events) * self._level, _peak(noise) * self._level
        return [
            snr_db
            for snr_db in snrs_db
            if events_peak + noise_peak * sample_gain(snr_db, self._recipe.gain_domain)
            > 0.99 * _CEILING
        ]

    def _scale(self, levels: Levels, snr_db: float) -> float:
        """Return the largest number up to 1 that keeps this mixture under the ceiling."""
        peak = levels.peaks[snr_db] * self._level
        is_bare = self.scene.foreground.own_level is not None and snr_db == math.inf
        ceiling = _OWN_CEILING if is_bare else _CEILING
        scale = self.scene.stored_scales.get((self._chain.condition, snr_db), 1.0)
        scale = min(scale, float(f"{ceiling / peak:.5g}")) if peak else scale
        while self._chain.is_lossy and peak * scale > _SAFE_PEAK:
            process = self._start_effects(levels, snr_db, scale)
            mixed = (self.mix(*blocks, snr_db) for blocks in self.tracks(levels, scale))
            coded_peak = max(_peak(process(block / self._format.full_scale)) for block in mixed)
            if coded_peak <= _CEILING:
                break
            # Another level is coded differently, so this goes a little further than it must.
            scale = float(f"{0.9 * scale * _CEILING / coded_peak:.5g}")
        return scale

    def _start_effects(self, levels: Levels, snr_db: float, scale: float) -> Process:
        peak = levels.peaks[snr_db] * self._level * scale
        return self._chain.start(Mixture(self._recipe.sample_rate, self.scene.samples, peak))


def _peak(block: np.ndarray) -> float:
    return max(float(block.max(initial=0)), -float(block.min(initial=0)))


@checks_keywords
def mix(
    foreground: ArrayLike, background: ArrayLike, snr_db: float, *, active: ArrayLike | None = None
) -> np.ndarray:
    """Add a background to a foreground, by the definition of SNR that a corpus uses.

    The SNR compares the foreground's mean power over its active samples with the background's over
    the whole length.

    Parameters
    ----------
    foreground, background : array
        Mono samples at one rate. The background is cut to length, or looped with a crossfade.
    snr_db : float
        The SNR, or `inf` for no background.
    active : array
        A boolean for each sample of the foreground. By default, all are active but for gaps of 64
        or more zeros.

    Returns
    -------
    array
        The mixture. The foreground keeps its level, so this may pass ±1: scale it before you write
        it as integers.

    Examples
    --------
    >>> click = np.array([0.0, 1.0, -1.0, 0.0])
    >>> mixsnr.mix(click, [3, -3, 3, -3], 20, active=click != 0).round(2).tolist()
    [0.1, 0.9, -0.9, -0.1]
    """
    signal, noise = _mono(foreground, "foreground"), _mono(background, "background")
    if not snr_db > -1000:
        raise InputError(f"snr_db is {snr_db}. Give a number, or inf for no background.")
    mask = _sounding(signal) if active is None else np.asarray(active)
    if mask.shape != signal.shape or mask.dtype != bool:
        raise InputError("active must hold one boolean for each sample of the foreground.")
    if not signal[mask].any():
        raise InputError("the foreground is silent, so it has no SNR. Pass one with a signal.")
    dtype = np.float32 if np.asarray(foreground).dtype == np.float32 else np.float64
    if snr_db == math.inf:
        return signal.astype(dtype)
    if len(noise) < len(signal):
        fade = min(_CROSSFADE_SAMPLES, len(noise) // 4)
        noise = read_looped(
            lambda a, b: noise[a:b], (0, len(noise)), fade=fade, start=0, stop=len(signal)
        )
    noise = noise[: len(signal)]
    level = measure([noise])
    if level.power == 0:
        raise InputError("the background is silent, so no gain reaches the SNR. Pass another.")
    gain = math.sqrt(measure([signal[mask]]).power / level.power)
    return add_background(signal, gain * noise, snr_db).astype(dtype)


def _mono(audio: ArrayLike, name: str) -> np.ndarray:
    values = np.asarray(audio, dtype=np.float64)
    if values.ndim != 1 or len(values) == 0:
        raise InputError(
            f"the {name} has shape {values.shape}. Pass mono samples, in one dimension."
        )
    if not np.isfinite(values).all():
        raise InputError(f"the {name} holds NaN or infinite samples. Remove them.")
    return values


def _sounding(signal: np.ndarray) -> np.ndarray:
    """Return a mask of the samples that lie in no gap."""
    mask = np.zeros(len(signal), dtype=bool)
    for onset, offset in merge_spans(runs(signal != 0), shortest_gap=_SHORTEST_GAP):
        if onset < _SHORTEST_GAP:
            onset = 0
        mask[onset : offset if len(signal) - offset >= _SHORTEST_GAP else None] = True
    return mask
