"""Run independent tasks here, in worker processes or on a Dask cluster, and show progress."""

from mixsnr.parallel.progress_bars import progress, showing_time
from mixsnr.parallel.running import cores, run
from mixsnr.parallel.worker import hand_down

__all__ = ["cores", "hand_down", "progress", "run", "showing_time"]
