"""numba's cache of a kernel, when an upgrade changes another file."""

import importlib
import sys

import pytest

SOURCES = {
    "kernels": """
from spallwatch.jit import kernel
from upgraded.helpers import scaled

@kernel
def answer(x):
    return scaled(x)
""",
    "helpers": """
from spallwatch.jit import inlined
from upgraded import numbers

@inlined
def scaled(x):
    return numbers.GAIN * x
""",
    "numbers": "GAIN = 2\nUNUSED = 5\n",
}


@pytest.fixture
def upgrade(tmp_path, monkeypatch):
    """Changes a file, imports the package afresh, and gives answer(10) and whether it compiled."""
    package = tmp_path / "upgraded"
    package.mkdir()
    for name, source in SOURCES.items():
        (package / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def upgrade(name, old, new):
        path = package / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))
        answer = importlib.import_module("upgraded.kernels").answer
        try:
            return answer(10), bool(answer.stats.cache_misses)
        finally:
            for module in "upgraded", *(f"upgraded.{each}" for each in SOURCES):
                del sys.modules[module]

    return upgrade


def test_a_kernel_is_compiled_again_only_if_something_that_it_uses_has_changed(upgrade):
    assert upgrade("numbers", "", "") == (20, True)
    assert upgrade("numbers", "UNUSED = 5", "UNUSED = 6") == (20, False)
    assert upgrade("helpers", "* x", "+ x") == (12, True)
    assert upgrade("numbers", "GAIN = 2", "GAIN = 3") == (13, True)
