"""`mixsnr init`: hand out the starter recipes and the example detectors."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from mixsnr.files.output import OutputFolder, OutputKind, checksums
from mixsnr.options import PathLike, WriteOptions, takes

_EXAMPLES = (
    "my_detector.py",
    "onnx_vad.py",
    "webrtc_vad.py",
    "wake_word.py",
    "huggingface_tagger.py",
)


@takes(WriteOptions)
def init(folder: PathLike = ".", **keywords: Any) -> list[Path]:
    """Write starter recipes and example detectors.

    Parameters
    ----------
    folder : path
        Where to write them.

    Returns
    -------
    list of paths
        The files.

    Examples
    --------
    >>> "jogger.toml" in [path.name for path in mixsnr.init("study")]
    True
    """
    options, folder, package = WriteOptions(**keywords), Path(folder), Path(__file__).parent
    # A wheel carries these files; an editable install finds them in its checkout.
    home = package / "starter" if (package / "starter").is_dir() else package.parent
    files = [*sorted(home.glob("recipes/*.toml")), *(home / "examples" / n for n in _EXAMPLES)]
    wanted = checksums(home, (file.relative_to(home).as_posix() for file in files))
    # Files that already are the starters have nothing to lose, whoever put them there.
    kind = OutputKind("starter", lambda _: wanted)
    is_current = kind.written(folder) == wanted
    with OutputFolder(folder, kind, force=options.force or is_current).writing(wanted) as scratch:
        for name in wanted:
            (scratch / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(home / name, scratch / name)
    return [folder / name for name in wanted]
