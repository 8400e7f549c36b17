"""The one counting core of `eval` and `score`: files end to end, their counts, and totals."""
