"""Decode a plan's sources once, before workers would each do it for themselves.

Planning leaves them in the cache. This is for a plan that was read back from manifests. It uses
threads, as planning does, since the audio must end up in this process.
"""

import contextlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from mixsnr import parallel
from mixsnr.audio.read import BadAudio
from mixsnr.recipe.api import Plan
from mixsnr.synthesis.clips.backgrounds import scan_background
from mixsnr.synthesis.clips.cache import cached_audio
from mixsnr.synthesis.clips.decode import source_sha256
from mixsnr.synthesis.clips.events import event_audio
from mixsnr.synthesis.parts import Clip
from mixsnr.synthesis.source import Source


def preload(plan: Plan, *, jobs: int) -> None:
    """Those that several scenes use, the most used first, until the cache is full."""
    uses = Counter[Clip | Source](layer.source for scene in plan.scenes for layer in scene.layers)
    uses.update(use for s in plan.scenes for use in s.foreground.uses() if isinstance(use, Clip))
    shared = [used for used, count in uses.most_common() if count > 1]

    def load(used: Clip | Source) -> None:
        with contextlib.suppress(BadAudio):  # the scene that uses it will say so
            if cached_audio.is_nearly_full:
                return
            if isinstance(used, Clip):
                event_audio(used, plan.recipe)
            else:
                scan_background(used, source_sha256(used), plan.recipe.sample_rate)

    if jobs > 1:
        with ThreadPoolExecutor(jobs) as pool:
            loaded = pool.map(load, shared)
            list(parallel.progress(loaded, total=len(shared), what="decoding", unit="clip"))
