import numpy as np
import pytest

from spallwatch import ParameterError, simulate_crusher
from spallwatch.simulate import add_impulses, strike_times


def test_an_impulse_is_the_papers_damped_sine():
    samples, age = np.zeros(100), np.arange(100) / 25_000 - 0.00101
    add_impulses(samples, 25_000, [0.00101], [4], carrier_hz=2500, decay_per_s=1800)
    expected = np.where(age >= 0, 4 * np.sin(2 * np.pi * 2500 * age) * np.exp(-1800 * age), 0)
    np.testing.assert_allclose(samples, expected, atol=1e-12)


def test_a_sweep_runs_from_under_to_over_the_nominal_rate():
    rates = 1 / np.diff(strike_times(30, 30, sweep=0.01))
    assert (rates[0], rates[-1]) == pytest.approx((29.7, 30.3), rel=1e-4)


def test_the_parts_have_the_power_that_theory_gives():
    noise = simulate_crusher(fault_amplitude=0, impact_amplitude=0)
    fault = simulate_crusher(noise_sigma=0, impact_amplitude=0)
    assert (noise.size, noise.std()) == (750_000, pytest.approx(1.2, rel=0.005))
    # Each impulse holds A^2 / 4d of energy, if it rings many times.
    assert fault.var() == pytest.approx(30 * 4**2 / (4 * 1800), rel=0.03)


def test_the_seed_decides_the_signal():
    first, again, other = (simulate_crusher(duration_s=1, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    "values",
    [{"duration_s": 0}, {"duration_s": 1e9}, {"fault_carrier_hz": 13_000}, {"speed_sweep": 1}],
)
def test_an_impossible_signal_is_refused_by_name(values):
    with pytest.raises(ParameterError, match=f"`{next(iter(values))}`"):
        simulate_crusher(**values)
