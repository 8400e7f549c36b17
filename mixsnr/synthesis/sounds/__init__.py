"""The bank behind ``source = "builtin"``: events and backgrounds synthesised by code.

They are stand-ins for trying the pipeline, and say little about a detector on real sound.

Corpora are rebuilt from sound names, so a released sound must never change: neither its constants
nor the order of its random draws. Add new names instead. To stay the same everywhere up to
rounding, sounds draw only from ``np.random.RandomState``, whose stream NumPy has frozen, are
computed in float64 and call no BLAS routine.
"""

from mixsnr.synthesis.sounds.bank import Sound, list_sounds, synthesise
from mixsnr.synthesis.sounds.signals import SAMPLE_RATE

__all__ = ["SAMPLE_RATE", "Sound", "list_sounds", "synthesise"]
