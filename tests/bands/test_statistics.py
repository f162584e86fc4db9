"""Each method's statistic, against theory or SciPy."""

import numpy as np
import pytest
from scipy import integrate, signal, special, stats
from scipy.stats._levy_stable import _fitstart_S1

from spallwatch.bands.classic.alpha import stability_index
from spallwatch.bands.classic.cffsgram import candidate_share
from spallwatch.bands.classic.conditional_variance import variance_imbalance
from spallwatch.bands.classic.infogram import mean_negentropy, negentropy
from spallwatch.bands.classic.kurtogram import band_kurtosis
from spallwatch.bands.classic.pearson import aggregate, first_threshold
from spallwatch.bands.classic.spectral_kurtosis import excess_kurtosis
from spallwatch.bands.classic.tree import BandTree
from spallwatch.bands.selector import Selector
from spallwatch.bands.stft import Stft

RATE_HZ = 24_000
QUANTILES = (np.arange(100_000) + 0.5) / 100_000


def envelopes_of(samples):
    tree = BandTree.of(samples, RATE_HZ, Stft())
    return {(round(low), round(high)): envelope for low, high, envelope in tree.envelopes()}


def white_noise(count=10 * RATE_HZ):
    return np.random.default_rng(0).normal(size=count)


def test_kurtosis_of_a_rayleigh_law_is_as_in_theory():
    expected = -(6 * np.pi**2 - 24 * np.pi + 16) / (4 - np.pi) ** 2
    assert excess_kurtosis(stats.rayleigh.ppf(QUANTILES)) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize(("law", "alpha"), [(stats.norm, 2), (stats.cauchy, 1), (stats.levy, 0.5)])
def test_mcculloch_finds_the_index_of_the_stable_laws_with_a_closed_form(law, alpha):
    assert stability_index(law.ppf(QUANTILES)) == pytest.approx(alpha, abs=0.02)


@pytest.mark.parametrize("alpha", [0.6, 0.8, 1.1, 1.3, 1.5, 1.7, 1.9])
def test_mcculloch_agrees_with_scipy(alpha):
    for skew in (-1, -0.3, 0, 0.2, 0.6, 1):
        values = np.sort(stats.levy_stable.rvs(alpha, skew, size=2000, random_state=1))
        assert stability_index(values) == pytest.approx(_fitstart_S1(values)[0], abs=1e-9)


def test_a_gaussian_is_balanced_and_an_exponential_law_is_as_in_theory():
    assert variance_imbalance(stats.norm.ppf(QUANTILES)) < 2e-3  # The groups' edges are rounded.
    edges = stats.expon.ppf([0.062, 0.308, 0.692, 0.938])
    lower, middle, upper = (stats.truncexpon.var(width) for width in np.diff(edges))
    expected = (lower + upper - 2 * middle) ** 2 * np.sqrt(QUANTILES.size)
    for loudness in (1, 1000):
        found = variance_imbalance(loudness * stats.expon.ppf(QUANTILES))
        assert found == pytest.approx(expected, rel=1e-3)


def test_th1_is_the_first_quartile_of_the_densitys_minima():
    row = np.concatenate([stats.norm.ppf(QUANTILES[500::1000], at, 0.03) for at in (0, 0.4, 0.8)])
    # By symmetry, the minima lie midway between the modes.
    assert first_threshold(row) == pytest.approx(np.quantile([0.2, 0.6], 0.25), abs=0.02)


def test_th1_of_a_density_with_no_minimum_is_the_rows_first_quartile():
    assert first_threshold(np.linspace(0, 1, 101)) == 0.25


def test_the_pearson_selector_keeps_a_correlated_block_and_ignores_the_ridge():
    correlations = np.random.default_rng(0).normal(0.05, 0.001, (100, 100))
    correlations[20:35, 20:35] = 0.5
    correlations[np.abs(np.arange(100)[:, None] - np.arange(100)) <= 2] = 0.95
    expected = np.where((np.arange(100) >= 20) & (np.arange(100) < 35), 0.5, 0)
    np.testing.assert_allclose(aggregate(correlations, leakage=2), expected, atol=0.04)


def test_the_tree_has_the_kurtograms_levels_and_fewer_on_a_short_signal():
    levels = np.log2(BandTree.of(white_noise(), RATE_HZ, Stft()).counts).round(1)
    assert levels.tolist() == [0, 1, 1.6, 2, 2.6, 3, 3.6, 4, 4.6, 5, 5.6, 6]
    assert BandTree.of(white_noise(1024), RATE_HZ, Stft()).counts == (1, 2, 3, 4)


def test_a_bands_kurtosis_agrees_with_a_fir_filter_and_hilbert_transform():
    samples = white_noise(2 * RATE_HZ)
    samples[2000:-2000:4001] += 60
    taps = signal.firwin(2001, [4000, 6000], pass_zero=False, fs=RATE_HZ)
    power = np.abs(signal.hilbert(signal.fftconvolve(samples, taps, "same"))) ** 2
    expected = np.mean(power**2) / power.mean() ** 2 - 2
    assert expected > 5
    assert band_kurtosis(envelopes_of(samples)[4000, 6000]) == pytest.approx(expected, rel=0.02)


def test_band_kurtosis_is_0_for_noise_and_minus_1_for_a_tone_with_no_ring_from_its_cut_ends():
    tone = 1000 * np.sin(2 * np.pi * 100.03 * np.arange(10 * RATE_HZ) / RATE_HZ + 1)
    for (low_hz, _), envelope in envelopes_of(white_noise() + tone).items():
        assert band_kurtosis(envelope) == pytest.approx(0 if low_hz else -1, abs=0.35)


def test_negentropy_is_0_for_level_energy_and_ln_n_for_one_spike():
    assert negentropy(np.full(50, 7.0)) == 0
    assert negentropy(np.eye(50)[3]) == pytest.approx(np.log(50))


def test_the_infogram_of_noise_is_as_in_theory():
    # The squared envelope is exponential, and so is its spectrum, about a triangular mean.
    in_time = 2 * special.digamma(3) - np.log(2)
    in_frequency = 1 - np.euler_gamma + integrate.quad(lambda f: 2 * f * np.log(2 * f), 0, 1)[0]
    found = mean_negentropy(envelopes_of(white_noise())[0, RATE_HZ // 2])
    assert found == pytest.approx((in_time + in_frequency) / 2, abs=0.04)


def test_the_candidate_share_counts_each_spans_peak_once():
    power = np.array([0.0, 1, 4, 1, 1, 2, 1])
    assert candidate_share(power, [slice(1, 4), slice(2, 4), slice(4, 9), slice(7, 9)]) == 0.6


def test_a_chosen_band_has_its_half_power_points_at_its_edges():
    samples = white_noise()
    wanted = envelopes_of(samples)[4000, 5000]
    tree = BandTree.of(samples, RATE_HZ, Stft())
    selector = tree.best_band("test", lambda envelope: np.array_equal(envelope, wanted))
    assert selector.half_power_band() == pytest.approx((4000, 5000), abs=15)


def test_a_selector_scales_its_peak_to_1_and_spans_only_that_peak():
    selector = Selector.from_scores("test", np.arange(6) * 100.0, np.array([-3, 0, 4, 0, 3.9, 0]))
    assert selector.gain.tolist() == [0, 0, 1, 0, 0.975, 0]
    assert selector.half_power_band() == pytest.approx((170.7, 229.3), abs=0.1)
    assert selector.gain_at(np.array([150, 900])).tolist() == [0.5, 0]
