"""Arrays in, numbers out. Nothing here knows of corpora or detectors."""
