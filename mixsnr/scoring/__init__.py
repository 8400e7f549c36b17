"""Score detectors: train and tune them, count their hits and misses, and tabulate the counts."""
