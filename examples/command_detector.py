"""A detector as a program, as one in any language would be: read a file, print the events.

mixsnr eval corpora/jogger --command 'python examples/command_detector.py {audio}'

It uses the standard library alone, and reads 16-bit WAV.
"""

import array
import itertools
import sys
import wave

HOP_S = 0.02


def main(path: str) -> None:
    with wave.open(path) as file:
        if file.getsampwidth() != 2:
            sys.exit("expected 16-bit audio")
        rate = file.getframerate()
        samples = array.array("h", file.readframes(file.getnframes()))
    hop = round(HOP_S * rate)
    levels = [sum(map(abs, samples[start : start + hop])) for start in range(0, len(samples), hop)]
    floor = sorted(levels)[len(levels) // 4]
    frame = 0
    for is_loud, run in itertools.groupby(level > 2 * floor for level in levels):
        length = len(list(run))
        if is_loud and length >= 4:
            print(f"{frame * hop / rate:.3f}\t{(frame + length) * hop / rate:.3f}")
        frame += length


if __name__ == "__main__":
    main(sys.argv[1])
