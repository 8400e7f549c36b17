"""The window over a file, against the same bytes held whole."""

import random
import re

from mixsnr.audio.decoding.file_bytes import FileBytes


def test_it_slices_and_finds_as_the_whole_bytes_do(tmp_path):
    rng, pattern = random.Random(0), re.compile(b"OggS")
    whole = b"".join(bytes(rng.choice([3, 250, 1270, 200_000])) + b"OggS" for _ in range(40))
    (tmp_path / "f").write_bytes(whole + b"Og")
    ends = [match.end() for match in pattern.finditer(whole)]
    with open(tmp_path / "f", "rb") as file:
        data, whole = FileBytes(file), whole + b"Og"
        for end in ends:
            for start in (end, *(max(end - back, 0) for back in range(250, 290))):
                assert data.find(pattern, start) == whole.find(b"OggS", start)
                stop = start + rng.choice([0, 300, 100_000])
                assert data[start:stop] == whole[start:stop]
