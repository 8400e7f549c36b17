import pytest

import mixsnr

TINY_RECIPE = """
seed = 3
sample_rate = 16000
snr_db = [0, 15]

[events]
source = "builtin"

[backgrounds]
source = "builtin"

[splits]
train = 0.6
validation = 0.1
test = 0.3

[[scenes]]
name = "tiny"
count = 20
duration_s = 10
background = "*"
draw = { cough = 5, speech = 1, breathing = 1, throat_clear = 1 }
"""


@pytest.fixture(scope="session")
def tiny_recipe(tmp_path_factory):
    path = tmp_path_factory.mktemp("tiny") / "tiny.toml"
    path.write_text(TINY_RECIPE, encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def tiny_corpus(tiny_recipe):
    """Twenty 10 s scenes of built-in sounds in three splits. Tests must not change it."""
    return mixsnr.build(tiny_recipe, tiny_recipe.parent / "corpus")
