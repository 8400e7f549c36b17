"""Models that a library trains and that plain arrays then describe in full.

The classifiers have `fit(features, targets)`, `score(features)` in [0, 1] with their own decision
boundary at 0.5, and `get_state()` and `set_state(state)`.
"""
