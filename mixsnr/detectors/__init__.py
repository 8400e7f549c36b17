"""The detector interface: running a detector, and reading what it returns."""
