"""Protocols, the train-tune-score loop, leakage, and counting."""
