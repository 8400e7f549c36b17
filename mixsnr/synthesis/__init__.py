"""From a recipe and its sources to a plan, and from a plan to samples."""
