"""Feature code shared by the bundled detectors.

Arrays are (frames, values). Only whole frames count, so audio shorter than one frame gives no
rows. Digital silence gives finite values.
"""
