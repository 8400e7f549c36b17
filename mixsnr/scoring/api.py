"""The names that other folders import from this one."""

from mixsnr.moving import finder

__getattr__ = finder("scoring")
