"""Build a noisy benchmark corpus from clips, and score any sound-event detector per SNR.

Import everything from `mixsnr` itself; its submodules are internal and may change. The examples of
all functions and classes use the variables that the following example defines. Its sounds are built
in and synthetic, so their scores say nothing about real audio.

Examples
--------
>>> import mixsnr
>>> import numpy as np
>>> recipe = {
...     "sample_rate": 16000,
...     "snr_db": [0, 12],
...     "events": {"source": "builtin"},
...     "backgrounds": {"source": "builtin"},
...     "splits": {"train": 0.6, "validation": 0.2, "test": 0.2},
...     "scenes": [{"count": 10, "duration_s": 5, "draw": {"cough": 2, "speech": 1}}],
... }
>>> corpus = mixsnr.build(recipe, "tiny")
>>> results = mixsnr.evaluate(corpus, "energy")
>>> results.table["snr_db"].tolist()
[0.0, 12.0]
"""

import lazy_loader as _lazy_loader

# The names in __init__.pyi load on first use, so that the command line starts without NumPy.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
