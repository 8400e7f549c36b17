"""The bundled detectors and their features, and finding detectors by name."""
