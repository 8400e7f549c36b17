"""Run a detector on recordings that have no labels."""
