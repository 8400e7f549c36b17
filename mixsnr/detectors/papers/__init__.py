"""The detectors from published papers. docs/papers says where each departs from its paper."""
