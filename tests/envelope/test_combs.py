import math

import numpy as np
import pytest
from scipy import stats

from spallwatch.envelope.dft import real_dfts
from spallwatch.envelope.harmonics import Comb, best_blind_fit, best_fit, measure_comb, trials_in
from spallwatch.envelope.smeared_harmonics import best_smeared_fit
from spallwatch.envelope.snr_spectrum import SnrSpectrum, compress
from spallwatch.thresholds.verdict import PLAIN
from tests.diagnosis.signals import noise, seconds

DURATION_S, RATE_HZ = 16, 2048
TIME = seconds(DURATION_S, RATE_HZ)


def spectrum_of(series):
    (values,) = real_dfts(np.float32([series]))
    return SnrSpectrum.of_dft(values[:-1], 1 / DURATION_S)


def train(hz, amplitudes, sweep=0.0, seed=0):
    """Harmonics in phase, in noise of 0.5."""
    turns = hz * (TIME + sweep * (TIME**2 / DURATION_S - TIME))
    lines = (each * np.cos(2 * np.pi * n * turns) for n, each in enumerate(amplitudes, start=1))
    return 0.5 * noise(DURATION_S, RATE_HZ, seed) + sum(lines)


def test_noise_of_any_colour_has_exponential_levels():
    red = np.convolve(noise(DURATION_S, RATE_HZ), 0.9 ** np.arange(80), "same")
    levels = spectrum_of(red).snr[2:]
    assert stats.kstest(levels, "expon").statistic < 0.03


def test_noise_reaches_a_significance_no_more_often_than_it_says():
    found = []
    for seed in range(300):
        spectrum = spectrum_of(noise(DURATION_S, RATE_HZ, seed))
        comb = measure_comb(spectrum, best_fit(spectrum, 29, 31).hz)
        found.append(comb.significance(math.log(trials_in(spectrum, 29, 31))))
    assert np.mean(np.array(found) >= 1) <= 0.1
    assert max(found) < 3


def test_significance_is_the_gamma_tail_of_all_but_the_highest_line():
    comb = Comb(30, np.array([900.0, 12, 18]), np.ones(3), np.ones(3))
    assert comb.significance(math.log(10)) == pytest.approx(
        -math.log10(stats.gamma.sf(30, 2) * 10 * 2)
    )


def test_one_tall_line_is_neither_significant_nor_large():
    comb = measure_comb(spectrum_of(train(30, [2])), 30)
    assert comb.significance(math.log(100)) < 1
    assert comb.effect_size() < 0.05


@pytest.mark.parametrize("hz", [30, 30.03, 47.11])
def test_the_effect_size_is_the_peak_of_the_pulse_on_or_between_bins(hz):
    comb = measure_comb(spectrum_of(train(hz, [0.2] * 5)), hz)
    assert comb.effect_size() == pytest.approx(1.0, rel=0.1)


def test_a_slow_comb_whose_higher_harmonics_slip_away_is_sized_by_its_lower_ones():
    comb = measure_comb(spectrum_of(train(5, [0.02] * 12)), 5)
    assert comb.effect_size() < 12 * 0.02
    assert comb.effect_size_without_slip() == pytest.approx(64 * 0.02, rel=0.25)
    assert measure_comb(spectrum_of(train(5, [0.1] * 3)), 5).effect_size_without_slip() == 0


def test_harmonics_without_their_fundamental_make_no_size():
    whole, headless = [0.1] * 8, [0, 0, 0] + [0.1] * 5
    assert measure_comb(spectrum_of(train(40, whole)), 40).effect_size() > 0.7
    assert measure_comb(spectrum_of(train(40, headless)), 40).effect_size() < 0.1


@pytest.mark.parametrize(
    ("harmonics", "smooth", "sharp"), [(3, True, False), (6, False, False), (14, False, True)]
)
def test_the_number_of_harmonics_tells_hum_from_impacts(harmonics, smooth, sharp):
    comb = measure_comb(spectrum_of(train(30, [0.1] * harmonics)), 30)
    assert (comb.smooth, comb.sharp) == (smooth, sharp)


@pytest.mark.parametrize("hz", [3.3, 30.03, 111.7])
def test_a_blind_search_finds_the_fundamental_and_not_its_half_or_double(hz):
    fit = best_blind_fit(spectrum_of(train(hz, [0.05] * 8)), 1, 300)
    assert fit.hz == pytest.approx(hz, rel=0.002)


def test_a_line_set_aside_goes_with_its_skirts_and_spares_its_neighbours():
    spectrum = spectrum_of(train(60.03, [3]) + 0.1 * np.cos(2 * np.pi * 66 * TIME))
    rest = spectrum.without(np.array([60.03]), np.array([1 / DURATION_S]))
    assert spectrum.peak_near(60, 3)[0] > 1e4
    assert rest.peak_near(60, 3)[0] < 10
    assert rest.peak_near(66, 0.1)[0] > PLAIN


def test_a_sweeping_comb_is_found_as_smeared_harmonics():
    fit = best_smeared_fit(spectrum_of(train(40, [0.1] * 6, sweep=0.015)), 38, 42)
    assert fit.hz == pytest.approx(40, rel=0.01)


def test_a_rock_a_thousand_times_louder_weighs_only_some_twenty_times_more():
    envelope = np.ones((1, 1000), np.float32)
    envelope[0, 500] = 1000
    compressed = compress(envelope)[0] + 1
    assert compressed[500] / compressed[0] == pytest.approx(20, rel=0.1)
