"""Plots and players of plain arrays. They know nothing of corpora or results."""
