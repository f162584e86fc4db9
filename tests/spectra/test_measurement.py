import numpy as np
import pytest

from spallwatch import ParameterError, diagnose
from spallwatch.models.parameters import Parameters
from spallwatch.models.speed import Speed
from spallwatch.spectra.amplitude import MOST_LINES, AmplitudeSpectrum, highest_around
from spallwatch.spectra.marks import fault_frequencies_hz
from spallwatch.spectra.measurement import Measurement
from spallwatch.spectra.over_time import spread_over
from tests.report import cases

RATE_HZ = 10_000
TIME_S = np.arange(2 * RATE_HZ) / RATE_HZ


def measured(samples, **parameters):
    # A stopped machine is not analysed, which is quick.
    return Measurement(samples, diagnose(samples, RATE_HZ, shaft_rpm=0, **parameters))


def sine(hz, rms, time_s=TIME_S):
    return np.sqrt(2) * rms * np.sin(2 * np.pi * hz * time_s + 1)


def peak(spectrum):
    line = np.argmax(spectrum.amplitude)
    return spectrum.frequency_hz[line], spectrum.amplitude[line]


@pytest.mark.parametrize("hz", [100, 100.1, 100.25, 100.4, 4321.3])
@pytest.mark.parametrize("rms", [1e-20, 0.3, 1e30])
def test_a_sine_reads_its_rms_also_between_two_lines(hz, rms):
    spectrum = measured(sine(hz, rms) + 50 * rms, unit="g").spectrum("acceleration")
    assert peak(spectrum) == (pytest.approx(hz, abs=0.25), pytest.approx(rms, rel=0.002, abs=0))
    assert spectrum.unit == "g"


def test_a_long_recording_is_averaged_unless_a_lower_top_asks_for_finer_lines():
    measurement = measured(sine(77.7, 2, np.arange(30 * RATE_HZ) / RATE_HZ))
    whole, fine = (measurement.spectrum("acceleration", max_hz=hz) for hz in (None, 200))
    assert len(whole.amplitude) <= MOST_LINES + 1
    assert (whole.averages, fine.averages) == (11, 1)
    assert fine.frequency_hz[1] == pytest.approx(1 / 30)
    assert [peak(whole)[1], peak(fine)[1]] == pytest.approx([2, 2], rel=0.002)


@pytest.mark.parametrize(
    ("unit", "mm_s"),
    [("g", 9806.65 / (2 * np.pi * 50)), ("m/s²", 1000 / (2 * np.pi * 50)), ("in/s", 25.4)],
)
def test_velocity_is_in_mm_s_whatever_the_sensor_measures(unit, mm_s):
    drift = 0.05 * TIME_S
    spectrum = measured(sine(50, 1) + drift, unit=unit).spectrum("velocity")
    assert peak(spectrum) == (50, pytest.approx(mm_s, rel=0.002))
    assert spectrum.unit == "mm/s"


def test_a_velocity_sensor_gives_acceleration_too():
    spectrum = measured(sine(50, 10), unit="mm/s").spectrum("acceleration")
    assert (peak(spectrum)[1], spectrum.unit) == (pytest.approx(np.pi, rel=0.002), "m/s2")


def test_the_envelope_of_a_modulated_carrier_has_the_modulations_rms():
    samples = (2 + sine(87.3, 0.5)) * np.sin(2 * np.pi * 3000 * TIME_S) + sine(25, 40)
    spectrum = measured(samples, unit="g").spectrum("envelope")
    assert peak(spectrum) == (pytest.approx(87.3, abs=0.25), pytest.approx(0.5, rel=0.002))
    elsewhere = measured(samples).spectrum("envelope", band_low_hz=1000, band_high_hz=2000)
    assert peak(elsewhere)[1] < 0.01


def test_a_followed_run_up_keeps_its_envelope_line_whole():
    turns = 0.7 * TIME_S + 0.15 * TIME_S**2
    samples = (2 + sine(90, 0.5, turns)) * np.sin(2 * np.pi * 3000 * TIME_S)
    steady = measured(samples)
    speed = Speed(time_s=[0, 2], relative=[0.7, 1.3])
    tracked = Measurement(samples, steady.result.model_copy(update={"speed": speed}))
    assert peak(tracked.spectrum("envelope")) == pytest.approx((90, 0.5), rel=0.002)
    assert peak(steady.spectrum("envelope"))[1] < 0.15


def test_a_fault_is_demodulated_where_it_shows_and_not_among_random_impacts():
    spectrum = Measurement(cases.crusher(), cases.damaged()).spectrum("envelope")
    assert spectrum.band_low_hz < 2500 < spectrum.band_high_hz < 5000
    assert spectrum.amplitude[spectrum.frequency_hz.index(30)] > 10 * np.median(spectrum.amplitude)


def test_the_marks_stand_at_the_measured_speed_and_bsf_is_the_spin():
    geometry = {"rolling_elements": 9, "element_diameter": 7.94, "pitch_diameter": 39.04}
    result = cases.flat().model_copy(
        update={
            "parameters": Parameters(shaft_rpm=1750, **geometry),
            "speed": Speed(measured_rpm=1800),
        }
    )
    # As Case Western Reserve University lists them for this bearing.
    orders = {"BPFO": 3.5848, "BPFI": 5.4152, "BSF": 4.7135 / 2, "FTF": 0.39828}
    expected = {name: 30 * order for name, order in orders.items()}
    assert fault_frequencies_hz(result) == pytest.approx(expected, rel=1e-3)


def test_a_thinned_waveform_keeps_a_spike_and_a_short_span_has_every_sample():
    samples = sine(3, 0.1)
    samples[12_345], samples[-1] = 7, -9
    measurement = measured(samples)
    whole, short = measurement.waveform(), measurement.waveform(1.2, 1.3)
    assert whole.thinned
    assert (whole.time_s[np.argmax(whole.amplitude)], max(whole.amplitude)) == (1.2345, 7)
    assert whole.amplitude[-1] == -9
    assert short.amplitude[:1000] == pytest.approx(samples[12_000:13_000], abs=1e-7)


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("velocity", {}, "needs the recording's `unit`"),
        ("acceleration", {"band_low_hz": 5}, "Only `kind=envelope`"),
        ("acceleration", {"max_hz": 0.1}, "`max_hz` should be 2 at least"),
        ("envelope", {"band_high_hz": 6000}, "5000 at most"),
        ("envelope", {"band_low_hz": 900, "band_high_hz": 800}, "from 900 to 800 Hz"),
    ],
)
def test_a_spectrum_that_cannot_be_given_says_why(kind, options, words):
    with pytest.raises(ParameterError, match=words):
        measured(sine(50, 1)).spectrum(kind, **options)


@pytest.mark.parametrize("kind", ["acceleration", "velocity", "envelope"])
@pytest.mark.parametrize("length", [16, 17, 999])
def test_a_short_flat_recording_has_an_empty_spectrum(kind, length):
    assert set(measured(np.ones(length), unit="g").spectrum(kind).amplitude) == {0}


def test_a_peak_survives_on_a_coarser_and_on_a_finer_axis():
    spectrum = AmplitudeSpectrum(np.array([0, 0, 0, 0, 0, 3.0, 0, 0]), 2, 1)
    assert highest_around(spectrum, 5, 3).tolist() == [0, 0, 3]
    assert highest_around(spectrum, 1, 40)[[10, 39]].tolist() == [3, 0]


def test_a_spread_has_both_ends_and_always_the_newest():
    assert spread_over(range(101), 3) == [0, 50, 100]
    assert spread_over(range(101), 1) == [100]
    assert spread_over(range(2), 40) == [0, 1]
