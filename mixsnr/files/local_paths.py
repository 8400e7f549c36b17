"""These names are in `paths`."""

from mixsnr.files.paths import *  # noqa: F403
