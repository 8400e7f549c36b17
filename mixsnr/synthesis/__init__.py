"""From the plan of a scene to its samples."""
