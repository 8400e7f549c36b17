"""The detector interface, protocols, metrics and statistics."""
