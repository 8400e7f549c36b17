"""Upgrade the files of older formats as they are opened. No other code knows of those formats."""
