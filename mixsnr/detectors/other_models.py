"""Know another framework's model when it is given as a detector, and show the way to use it."""

from pathlib import Path

from mixsnr.errors import InputError

_ONNX = "examples/onnx_vad.py"
_TAGGER = "examples/huggingface_tagger.py"
_FRAMEWORKS = {
    ".onnx": "an ONNX",
    ".ort": "an ONNX",
    **dict.fromkeys((".pt", ".pth", ".jit", ".ckpt", ".safetensors"), "a PyTorch"),
    **dict.fromkeys((".h5", ".keras", ".tflite", ".pb"), "a TensorFlow"),
    **dict.fromkeys((".pkl", ".joblib"), "a pickled"),
}


def refuse_other_model(name: str) -> None:
    """For a name that has turned out to be none of our detectors, nor a file that we saved."""
    path = Path(name)
    if framework := _FRAMEWORKS.get(path.suffix.lower()):
        raise InputError(
            f"{name}: {framework} model, which does not say what audio it takes. Wrap it in a few "
            f"lines of Python, as {_ONNX if 'ONNX' in framework else _TAGGER} does, and give -d "
            "that file. `mixsnr init` writes the example."
        )
    if (path / "config.json").is_file() or (name.count("/") == 1 and not path.parent.exists()):
        detector = f"{_TAGGER}:Tagger[model={name}]"
        raise InputError(
            f"unknown detector {name!r}. If it is a Hugging Face audio classifier, give -d "
            f"{detector!r}. `mixsnr init` writes that example."
        )
