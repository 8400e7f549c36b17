"""The reference benchmark: its folds, its runs and its tables."""
