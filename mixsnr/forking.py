"""This name is in `parallel`."""

from mixsnr.parallel import hold_across_forks  # noqa: F401
