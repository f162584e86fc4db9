import numpy as np
import pytest
from scipy import signal

from spallwatch.bands.selector import Selector
from spallwatch.envelope.envsi import envsi
from spallwatch.envelope.spectrum import SignalSpectrum, SquaredEnvelopeSpectrum, filter_signal
from tests.diagnosis.signals import RATE_HZ, noise, seconds, struck

BAND = Selector("band", np.array([2000.0, 2500, 3500, 4000]), np.array([0.0, 1, 1, 0]))


def lines(heights):
    power = np.zeros(1000)
    power[list(heights)] = list(heights.values())
    return SquaredEnvelopeSpectrum(power, resolution_hz=1.0)


def test_envsi_is_the_harmonics_share_of_the_squared_ses_up_to_the_last_of_them():
    spectrum = lines({30: 3, 60: 2, 45: 1, 400: 9})
    assert envsi(spectrum, 30, harmonics=5).value == pytest.approx((9 + 4) / (9 + 4 + 1))


def test_one_fundamental_within_the_tolerance_places_all_harmonics():
    spectrum = lines({98 * order: 1 for order in range(1, 6)})
    found = envsi(spectrum, 100, harmonics=5, tolerance=0.03)
    assert (found.value, found.fault_hz) == (1, pytest.approx(98))
    assert envsi(spectrum, 100, harmonics=5, tolerance=0.001).value == 0


def test_lines_of_different_fundamentals_do_not_add_up():
    spectrum = lines({102: 1, 195: 1})
    assert envsi(spectrum, 100, harmonics=2, tolerance=0.03).value == 0.5


@pytest.mark.parametrize("fault_hz", [30, 2000])
def test_an_empty_or_short_spectrum_scores_nothing(fault_hz):
    assert envsi(lines({0: 0}), fault_hz, harmonics=5).value == 0


def test_the_ses_is_that_of_scipys_hilbert_transform():
    samples = struck(50) * np.hanning(4 * RATE_HZ)
    spectrum = SignalSpectrum.of(samples.astype(np.float32), RATE_HZ)
    (ours,) = spectrum.squared_envelope_spectra([BAND], up_to_hz=500)
    envelope = np.abs(signal.hilbert(filter_signal(samples, RATE_HZ, BAND))) ** 2
    plain = np.abs(np.fft.rfft(envelope)[1 : ours.power.size]) ** 2
    np.testing.assert_allclose(ours.power[1:] / ours.power.max(), plain / plain.max(), atol=1e-4)


def test_a_filter_keeps_its_band_in_phase_and_drops_the_rest():
    inside = np.sin(2 * np.pi * 3000 * seconds())
    filtered = filter_signal(inside + np.sin(2 * np.pi * 500 * seconds()), RATE_HZ, BAND)
    np.testing.assert_allclose(filtered, inside, atol=1e-6)


def test_a_prime_length_loses_only_a_little_of_the_signal():
    assert 0.97 < SignalSpectrum.of(noise()[:47_981], RATE_HZ).duration_s * RATE_HZ / 47_981 <= 1
