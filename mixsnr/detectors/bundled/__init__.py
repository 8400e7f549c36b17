"""The bundled detectors and their features."""
