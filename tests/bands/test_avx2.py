"""Most plant computers have AVX2 and no AVX-512, and compile other kernels than a new server."""

import os
import subprocess
import sys

import pytest

from spallwatch.bands.lanes import LANES
from tests.places import CHECKOUT
from tests.processors import AVX2_ALONE


@pytest.mark.skipif(LANES == 8, reason="The other tests run on these kernels already.")
def test_the_numeric_tests_pass_on_avx2_alone():
    files = ["tests/bands/test_ntf.py", "tests/bands/test_dependence.py"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files],
        cwd=CHECKOUT,
        env=os.environ | AVX2_ALONE,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
