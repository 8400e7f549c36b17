"""A detector that needs no extra imports no library of one."""

import subprocess
import sys

LOAD_THE_OTHERS = """
import sys, mixsnr
for name in mixsnr.list_detectors().query("extra == ''")["detector"]:
    mixsnr.load_detector(name)
print({"torch", "hmmlearn"} & set(sys.modules))
"""


def test_the_other_detectors_load_without_pytorch_and_hmmlearn():
    printed = subprocess.check_output([sys.executable, "-c", LOAD_THE_OTHERS], text=True)
    assert printed.strip() == "set()"
