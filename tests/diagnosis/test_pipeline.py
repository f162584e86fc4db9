"""`diagnose` as a caller sees it: what goes in, and what the result holds."""

import subprocess
import sys

import numpy as np
import pytest

import spallwatch
from spallwatch import LimitError, Limits, Parameters, RecordingError, Result, diagnose
from spallwatch.bands.methods import METHODS
from tests.diagnosis.signals import BEARING, OUTER_HZ, PAPER, RATE_HZ, noise, struck

FAULTY = struck(OUTER_HZ)


@pytest.fixture(scope="module")
def result():
    return diagnose(FAULTY, RATE_HZ, **BEARING)


def test_the_ntf_selectors_are_always_reported_and_one_selector_is_chosen(result):
    assert [each.name for each in result.selectors] == ["ntf_1", "ntf_2", "ntf_3", "ntf_4", "bank"]
    assert {(len(each.gain), max(each.gain) > 0.99) for each in result.selectors} == {(257, True)}
    (chosen,) = [each for each in result.selectors if each.chosen]
    assert (chosen.envsi, chosen.band_low_hz) == pytest.approx(
        (result.summary.envsi, result.summary.band_low_hz), rel=1e-3
    )


def test_the_result_is_the_same_each_time_and_survives_json(result):
    assert diagnose(FAULTY.tolist(), RATE_HZ, Parameters(**BEARING)) == result
    assert result == Result.model_validate_json(result.model_dump_json())


def test_the_thinned_envelope_spectrum_keeps_its_peak(result):
    spectrum = result.envelope_spectrum
    peak_hz = spectrum.frequency_hz[np.argmax(spectrum.amplitude)]
    assert peak_hz == pytest.approx(OUTER_HZ, abs=0.25)


def test_the_filtered_signal_is_closer_to_the_bare_impacts(result):
    bare = FAULTY - noise()
    before, after = (np.corrcoef(each, bare)[0, 1] for each in (FAULTY, result.filtered_signal))
    assert after > before + 0.1


def test_the_papers_mode_chooses_by_envsi_alone_and_obeys_its_threshold():
    paper = diagnose(FAULTY, RATE_HZ, **BEARING, **PAPER)
    assert [each.name for each in paper.selectors] == ["ntf_1", "ntf_2", "ntf_3", "ntf_4"]
    assert paper.summary.envsi == pytest.approx(max(each.envsi for each in paper.selectors), 1e-3)
    assert (paper.summary.verdict, paper.summary.fault) == ("damaged", "outer_race")
    strict = diagnose(FAULTY, RATE_HZ, **BEARING, **PAPER, envsi_threshold=1)
    assert (strict.summary.verdict, strict.summary.fault) == ("healthy", None)


def test_the_papers_parameters_shape_the_result():
    shape = {"rank": 2, "segments": 3, "window": 64, "nfft": 128, "max_iterations": 7}
    paper = diagnose(FAULTY, RATE_HZ, **BEARING, **PAPER, **shape)
    assert (len(paper.selectors), paper.factorization.iterations) == (2, 7)
    assert paper.mean_dependence_map.shape == (65, 65)
    assert paper.parameters.segments == 3


def test_a_short_recording_gets_fewer_segments(result):
    assert result.parameters.segments == 48_000 // (16 * 256)


@pytest.mark.parametrize("rule", ["evidence", "envsi"])
@pytest.mark.parametrize("method", ["ntf", *METHODS])
def test_each_method_finds_a_plain_fault_under_each_rule(method, rule):
    samples = struck(30, 15, duration_s=3)
    summary = diagnose(samples, RATE_HZ, fault_hz=30, method=method, rule=rule).summary
    assert (summary.verdict, summary.fault_hz) == ("damaged", pytest.approx(30, rel=0.01))


def test_compare_ranks_every_method_and_leaves_the_verdict(result):
    compared = diagnose(FAULTY, RATE_HZ, **BEARING, compare=True)
    names = [*METHODS, *(f"ntf (beta {beta})" for beta in (-1, 0, 1))]
    assert sorted(each.name for each in compared.comparison) == sorted(names)
    scores = [each.envsi for each in compared.comparison]
    assert scores == sorted(scores, reverse=True)
    assert compared.summary == result.summary


def test_progress_rises_through_the_stages_and_can_cancel():
    told = []
    diagnose(FAULTY, RATE_HZ, on_progress=lambda *pair: told.append(pair))
    stages, fractions = zip(*told, strict=True)
    assert list(dict.fromkeys(stages)) == ["dependence", "factorization", "envelope"]
    assert list(fractions) == sorted(fractions)
    with pytest.raises(ZeroDivisionError):
        diagnose(FAULTY, RATE_HZ, on_progress=lambda *_: 1 / 0)


def test_the_callers_array_is_left_alone():
    samples = FAULTY.astype(np.float32)
    diagnose(samples, RATE_HZ)
    np.testing.assert_array_equal(samples, FAULTY.astype(np.float32))


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ([], "no samples"),
        (np.ones((2, 5000)), "one channel"),
        (np.ones(5000, complex), "real numbers"),
        (["1", "2"], "real numbers"),
        ([[1, 2], [3]], "one series"),
        (np.insert(noise(), 7, np.nan), "first at index 7"),
        (np.ma.masked_greater(noise(), 3), "NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_one_channel_of_numbers_is_refused(samples, cause):
    with pytest.raises(RecordingError, match=cause):
        diagnose(samples, RATE_HZ)


def test_too_many_samples_are_refused():
    with pytest.raises(LimitError, match="48,000 samples and the limit is 47,999"):
        diagnose(FAULTY, RATE_HZ, limits=Limits(max_samples=47_999))


def in_a_new_process(program):
    return subprocess.check_output([sys.executable, "-c", program], text=True).split()


def test_after_warming_up_no_kernel_is_left_to_compile():
    program = """
import gc, numba, spallwatch
from spallwatch.diagnosis.pipeline import warm_up

def compiled():
    kernels = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
    return sum(len(each.signatures) for each in kernels)

warm_up()
print(compiled())
samples = spallwatch.simulate_crusher(duration_s=3, fault_hz=107, speed_sweep=0.01)
for parameters in {}, {"shaft_rpm": 1797, "bpfo_order": 3.585, "rank": 5, "beta": 0.5}:
    spallwatch.diagnose(samples, 25_000, **parameters)
print(compiled())
"""
    before, after = map(int, in_a_new_process(program))
    assert after == before > 0


def test_every_public_name_exists_and_importing_is_light():
    assert all(getattr(spallwatch, name).__name__ == name for name in spallwatch.__all__)
    loaded = in_a_new_process("import sys, spallwatch; print(*sys.modules)")
    assert not {"celery", "fastapi", "redis", "numba", "scipy", "polars"}.intersection(loaded)
