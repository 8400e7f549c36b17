"""mixsnr init."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from mixsnr.cli.options import Force, command_line

_EXAMPLES = ("my_detector.py", "onnx_vad.py", "huggingface_tagger.py")


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Where to write them.")
    ] = Path(),
    force: Force = False,
) -> None:
    """Write starter recipes and example detectors.

    \b
    Example:
      mixsnr init my_study
    """
    from mixsnr.output_files import OutputFolder, OutputKind, checksums

    package = Path(__file__).parents[2]
    # A wheel carries these files; an editable install finds them in its checkout.
    home = package / "starter" if (package / "starter").is_dir() else package.parent
    files = [*sorted(home.glob("recipes/*.toml")), *(home / "examples" / n for n in _EXAMPLES)]
    wanted = checksums(home, (file.relative_to(home).as_posix() for file in files))
    # Files that already are the starters have nothing to lose, whoever put them there.
    kind = OutputKind("starter", lambda _: wanted)
    is_current = kind.written(folder) == wanted
    output = OutputFolder(folder, kind, force=force or is_current)
    with output.writing(wanted) as scratch:
        for name in wanted:
            (scratch / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(home / name, scratch / name)
    for name in wanted:
        print(f"Wrote {folder / name}")
    print("Next: " + command_line("mixsnr", "build", folder / "recipes" / "jogger.toml"))
