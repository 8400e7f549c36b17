"""Plots, and the HTML page that shows a corpus and its results."""
