"""Two-class models that scikit-learn trains and that plain arrays then describe in full.

Each has `fit(features, targets)`, `score(features)` in [0, 1] with its own decision boundary at
0.5, and `get_state()` and `set_state(state)`.
"""
