"""The quick reading of `mixsnr score` lines must agree with Typer's, or leave the line to it."""

import functools
import inspect
import random

import typer

from mixsnr.cli.detector_commands import score
from mixsnr.cli.shortcut import plain_arguments

PARAMETERS = inspect.signature(score).parameters
DEFAULTS = {name: p.default for name, p in PARAMETERS.items()}
OPTIONS = ["-o", *(f"--{name.replace('_', '-')}" for name in PARAMETERS)]
VALUES = ["a.tsv", "b c/é.csv", "0.5", "2", "007", "1.25"] * 6
ODD = ["", " ", "-", "--", "-1", "1e3", "1_0", "nan", "٣", "1.", "~/a", "*.tsv", "-h", "--collar=1"]


def test_the_shortcut_reads_what_typer_reads():
    seen = []
    app = typer.Typer()
    app.command()(functools.wraps(score)(lambda **arguments: seen.append(arguments)))
    command = typer.main.get_command(app)
    rng = random.Random(0)
    taken = []
    for _ in range(4000):
        parts = [[rng.choice(VALUES + ODD)] for _ in range(rng.choice([1, 2, 2, 2, 3]))]
        for option in rng.choices(OPTIONS, k=rng.randrange(4)):
            parts.append([option, *rng.choices(VALUES + ODD, k=rng.randrange(2))])
        rng.shuffle(parts)
        words = [word for part in parts for word in part]
        if (quick := plain_arguments(score, words)) is not None:
            command.main(words, standalone_mode=False)
            assert repr(sorted(seen.pop().items())) == repr(sorted((DEFAULTS | quick).items()))
            taken += quick
    assert set(taken) == set(PARAMETERS)
