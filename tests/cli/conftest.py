import pytest
from click.testing import CliRunner
from scipy.io import wavfile

from spallwatch.cli import main
from tests.report import cases


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs `spallwatch` in a folder that holds crusher.wav. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    for variable in "FORCE_COLOR", "TTY_COMPATIBLE":
        monkeypatch.delenv(variable, raising=False)
    wavfile.write("crusher.wav", cases.RATE_HZ, cases.crusher())

    def run(*arguments, **options):
        words = [str(argument) for argument in arguments]
        return CliRunner().invoke(main, words, catch_exceptions=False, **options)

    return run
