"""Decoding, writing, power, trimming, and time and frame arithmetic."""
