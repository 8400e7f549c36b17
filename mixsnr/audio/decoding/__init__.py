"""Decode any file by one rule, which `parts` states."""
