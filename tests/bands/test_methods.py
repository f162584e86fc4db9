"""Whole methods on whole signals."""

from typing import get_args

import numpy as np
import pytest

from spallwatch import RecordingError, diagnose, read_recording, simulate_crusher
from spallwatch.bands.classic import search as search_module
from spallwatch.bands.classic.cffsgram import voted_lines
from spallwatch.bands.dependence.maps import MEASURES
from spallwatch.bands.methods import METHODS, BandSearch
from spallwatch.bands.selector import HALF_POWER
from spallwatch.bands.stft import Stft
from spallwatch.envelope.envsi import envsi
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.models.parameters import Dependence, Method
from tests.places import SHARED

MFPT = SHARED / "recordings/mfpt/InnerRaceFault_vload_1.wav"


def search_in(samples, sample_rate_hz=25_000, fault_hz=(30,), stft=None):
    centred = samples - samples.mean()
    normalized = (centred / (centred.std() or 1)).astype(np.float32)
    return BandSearch(normalized, sample_rate_hz, stft or Stft(), fault_hz, 5, 0.03)


def chosen(method, search):
    (selector,) = METHODS[method](search)
    assert selector.name == method
    assert np.array_equal(selector.frequency_hz, search.stft.frequency_hz(search.sample_rate_hz))
    assert selector.gain.min() >= 0
    assert selector.gain.max() == 1
    return selector


def envsi_through(selector, search):
    (fault_hz,) = search.fault_hz
    spectrum = SignalSpectrum.of(search.samples, search.sample_rate_hz)
    (ses,) = spectrum.squared_envelope_spectra([selector], up_to_hz=6 * fault_hz)
    return envsi(ses, fault_hz, harmonics=5, tolerance=0.03).value


def plain_fault(duration_s):
    return simulate_crusher(duration_s=duration_s, fault_amplitude=10, impact_amplitude=0)


@pytest.fixture(scope="module")
def crusher():
    return search_in(simulate_crusher())


def test_the_tables_hold_every_name_that_a_caller_can_ask_for():
    assert set(METHODS) == set(get_args(Method)) - {"auto", "ntf"}
    assert set(MEASURES) == set(get_args(Dependence))


@pytest.mark.parametrize(("beta", "seed"), [(-1, 0), (-1, 4), (0, 1), (1, 2)])
def test_ntf_finds_the_crushers_fault_as_in_the_paper(beta, seed):
    samples = simulate_crusher(seed=seed)
    result = diagnose(samples, 25_000, fault_hz=30, method="ntf", rule="envsi", beta=beta)
    assert result.summary.envsi > 0.98
    assert 1700 < result.summary.band_low_hz < 2500 < result.summary.band_high_hz < 3300


def test_ntf_finds_a_fault_half_as_strong():
    samples = simulate_crusher(fault_amplitude=2)
    assert diagnose(samples, 25_000, fault_hz=30, method="ntf", rule="envsi").summary.envsi > 0.1


@pytest.mark.parametrize("method", ["spectral_kurtosis", "kurtogram"])
def test_kurtosis_picks_the_crushers_rocks_as_in_the_paper(method, crusher):
    selector = chosen(method, crusher)
    low_hz, high_hz = selector.half_power_band()
    assert 5000 < low_hz < 6000 < high_hz < 7000
    assert envsi_through(selector, crusher) < 0.05


def test_pearson_marks_both_of_the_crushers_bands_as_in_the_paper(crusher):
    fault, between, rocks = chosen("pearson", crusher).gain_at(np.array([2500, 3800, 6000]))
    assert between == 0 < fault < rocks


@pytest.mark.parametrize("fault_hz", [(30,), (11, 29.5, 47), ()])
def test_the_cffsgram_looks_past_the_rocks_told_or_blind(fault_hz):
    search = search_in(simulate_crusher(duration_s=6), fault_hz=fault_hz)
    low_hz, high_hz = chosen("cffsgram", search).half_power_band()
    assert 1500 < low_hz < 2500 < high_hz < 3500


def test_the_cffsgram_picks_the_band_of_the_fault_that_it_is_told():
    other = simulate_crusher(duration_s=3, fault_hz=47, fault_carrier_hz=9000, seed=1)
    samples = simulate_crusher(duration_s=3) + other
    for fault_hz, carrier_hz in ((30, 2500), (47, 9000)):
        band = chosen("cffsgram", search_in(samples, fault_hz=(fault_hz,))).half_power_band()
        assert np.mean(band) == pytest.approx(carrier_hz, abs=400)


def test_the_bands_vote_for_the_faults_harmonics():
    tree = search_in(plain_fault(4)).tree
    orders = np.array(voted_lines(tree, 5)) * tree.resolution_hz / 30
    assert len(set(orders.round())) == 5
    np.testing.assert_allclose(orders, orders.round(), atol=0.01)


@pytest.mark.skipif(not MFPT.exists(), reason="needs the MFPT recordings")
@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_a_real_inner_race_fault(method):
    recording = read_recording(MFPT)
    search = search_in(recording.samples, recording.sample_rate_hz, (25 * 4.755,))
    selector = chosen(method, search)
    assert selector.gain.min() < 0.1
    assert envsi_through(selector, search) > 0.3


def with_a_constant_stretch(samples):
    samples[20_000:30_000] = 0
    return samples


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "samples",
    [plain_fault(1), with_a_constant_stretch(plain_fault(4)), np.round(plain_fault(2) / 4)],
    ids=["one second", "constant stretch", "five levels"],
)
def test_each_method_finds_a_plain_fault_in_an_awkward_signal(method, samples):
    search = search_in(samples)
    selector = chosen(method, search)
    assert selector.gain_at(np.arange(2200, 2800, 50)).max() > HALF_POWER
    assert envsi_through(selector, search) > 0.3


@pytest.mark.parametrize("method", METHODS)
def test_a_flat_signal_favours_no_band(method):
    assert chosen(method, search_in(np.zeros(5000))).gain.min() == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stft", [Stft(8, 0, 8), Stft(9, 0.99, 33), Stft(64, 0.85, 64)])
def test_degenerate_signals_still_give_a_filter(method, stft):
    time = np.arange(2000)
    shortest = np.random.default_rng(0).normal(size=stft.window)
    for samples in (shortest, np.sin(time * np.pi / 4), time % 2, time == 700, time > 1500):
        for fault_hz in ((), (1e-3, 12_000)):
            chosen(method, search_in(samples.astype(float), fault_hz=fault_hz, stft=stft))


def test_a_long_signals_spectrogram_is_thinned_to_its_bound_and_shows_the_same_band(monkeypatch):
    monkeypatch.setattr(search_module, "MOST_SPECTROGRAM_VALUES", 300_000)
    search = search_in(plain_fault(6))
    assert 200_000 < search.sorted_magnitudes.size <= 300_000
    band = chosen("spectral_kurtosis", search).half_power_band()
    assert np.mean(band) == pytest.approx(2500, abs=300)


def test_less_than_one_window_is_refused():
    with pytest.raises(RecordingError, match="255 samples"):
        search_in(np.ones(255))
