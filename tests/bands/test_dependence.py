import numpy as np
import pytest
from scipy import signal, stats

from spallwatch import ParameterError, simulate_crusher
from spallwatch.bands.dependence.kendall import concordances
from spallwatch.bands.dependence.maps import MEASURES, dependence_map, dependence_tensor
from spallwatch.bands.stft import Stft

SMALL = Stft(window=16, overlap=0.5, nfft=16)


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_t(3, count).astype(np.float32)


def kendall_tau(spectrogram):
    return [[stats.kendalltau(a, b).statistic for a in spectrogram] for b in spectrogram]


def quadrant(spectrogram):
    signs = np.sign(spectrogram - np.median(spectrogram, axis=1, keepdims=True))
    return (signs[:, None] * signs).mean(axis=2)


ORACLES = {
    "pearson": np.corrcoef,
    "spearman": lambda spectrogram: stats.spearmanr(spectrogram.T).statistic,
    "kendall": kendall_tau,
    "quadrant": quadrant,
    "trimmed": lambda spectrogram: np.corrcoef(stats.mstats.winsorize(spectrogram, 0.05, axis=1)),
}


def test_the_papers_stft_agrees_with_scipy():
    samples = noise(25_000)
    frequency_hz, _, expected = signal.spectrogram(
        samples, 25_000, np.hamming(256), noverlap=218, nfft=512, detrend=False, mode="magnitude"
    )
    found = Stft().magnitudes(samples)
    assert found.shape == (257, Stft().frames(samples.size)) == (257, 652)
    np.testing.assert_allclose(Stft().frequency_hz(25_000), frequency_hz)
    np.testing.assert_allclose(found / found.max(), expected / expected.max(), atol=1e-5)


@pytest.mark.parametrize("scale", [1e-25, 1, 1e25])
@pytest.mark.parametrize(
    ("window", "overlap", "nfft", "every"),
    [(8, 0, 8, 1), (100, 0.5, 128, 1), (255, 0.99, 256, 1), (64, 0.5, 1024, 5), (90, 0.5, 100, 1)],
)
def test_any_stft_at_any_scale_agrees_with_numpys_transform(window, overlap, nfft, every, scale):
    stft, samples = Stft(window, overlap, nfft), noise(3001) * np.float32(scale)
    frames = np.lib.stride_tricks.sliding_window_view(samples, window)[:: stft.hop * every]
    expected = np.abs(np.fft.rfft(frames * np.hamming(window), nfft)).T
    found = stft.magnitudes(samples, every=every)
    np.testing.assert_allclose(found, expected, atol=1e-6 * expected.max())


def test_runs_and_thinning_hold_the_same_frames_as_the_whole():
    samples = noise(5003)
    whole, runs = SMALL.magnitudes(samples), list(SMALL.runs(samples, longest=100))
    assert {run.shape[1] for run in runs} == {89, 90}
    np.testing.assert_allclose(np.hstack(runs), whole, atol=1e-5)
    np.testing.assert_allclose(SMALL.magnitudes(samples, every=3), whole[:, ::3], atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "name"),
    [({"window": 1}, "window"), ({"overlap": 1}, "overlap"), ({"nfft": 128}, "nfft")],
)
def test_an_impossible_stft_is_refused(settings, name):
    with pytest.raises(ParameterError, match=f"`{name}`"):
        Stft(**settings)


@pytest.mark.parametrize("measure", MEASURES)
def test_each_segments_map_agrees_with_an_independent_implementation(measure):
    segments = noise(3 * 1608).reshape(3, -1)
    tensor = dependence_tensor(segments.ravel(), SMALL, segments=3, measure=measure)
    assert np.array_equal(tensor, tensor.transpose(1, 0, 2))
    for index, segment in enumerate(segments):
        expected = np.abs(ORACLES[measure](SMALL.magnitudes(segment).astype(float)))
        np.testing.assert_allclose(tensor[:, :, index], expected, atol=2e-6)


@pytest.mark.parametrize("measure", ["spearman", "kendall"])
def test_ties_are_treated_as_scipy_treats_them(measure):
    samples = noise(2000)
    samples[300:900] = 0
    expected = ORACLES[measure](SMALL.magnitudes(samples))
    np.testing.assert_allclose(dependence_map(samples, SMALL, measure=measure), expected, atol=2e-6)


@pytest.mark.parametrize("frames", [1, 2, 63, 64, 65, 128, 150])
def test_concordances_count_every_pair_once_at_each_word_boundary(frames):
    rng = np.random.default_rng(frames)
    rows = np.vstack([rng.random((3, frames)), rng.integers(0, 4, (3, frames))])
    signs = np.sign(rows[:, :, None] - rows[:, None, :]).reshape(6, -1)
    assert np.array_equal(concordances(rows), signs @ signs.T / 2)


def test_pearson_is_exact_over_many_runs_of_different_loudness():
    samples = noise(40_000) * np.linspace(1, 5, 40_000, dtype=np.float32)
    expected = np.corrcoef(SMALL.magnitudes(samples))
    np.testing.assert_allclose(dependence_map(samples, SMALL), expected, atol=1e-5)


def test_kendall_over_several_runs_estimates_the_same_tau():
    samples = noise(30_000)
    found = dependence_map(samples, SMALL, measure="kendall")
    np.testing.assert_allclose(found, kendall_tau(SMALL.magnitudes(samples)), atol=0.003)


def test_pearson_keeps_its_digits_under_a_steady_tone_60_db_above_the_noise():
    samples = np.sin(np.arange(6000) * np.pi / 2, dtype=float) + noise(6000) / 1000
    expected = np.corrcoef(SMALL.magnitudes(samples))
    np.testing.assert_allclose(dependence_map(samples, SMALL), expected, atol=1e-4)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_constant_or_too_short_segment_depends_on_nothing(measure):
    samples = np.concatenate([noise(1000), np.zeros(1000), np.full(1000, 0.3)])
    tensor = dependence_tensor(samples, SMALL, segments=3, measure=measure)
    np.testing.assert_allclose(tensor[:, :, 0].diagonal(), 1, atol=1e-6)
    assert not tensor[:, :, 1:].any()
    assert not dependence_tensor(noise(20), SMALL, segments=2, measure=measure).any()


@pytest.mark.parametrize("measure", ["spearman", "kendall", "quadrant", "trimmed"])
def test_one_huge_impact_sways_pearson_but_no_robust_measure(measure):
    samples = simulate_crusher(duration_s=1, fault_amplitude=0, impact_amplitude=0)
    samples[12_000] = 1000
    assert dependence_map(samples, Stft())[50, 200] > 0.9
    assert abs(dependence_map(samples, Stft(), measure=measure)[50, 200]) < 0.15


def test_an_unknown_measure_or_no_segment_is_refused():
    with pytest.raises(ParameterError, match=r"pearson, spearman.* not 'tau'"):
        dependence_tensor(noise(100), SMALL, segments=1, measure="tau")
    with pytest.raises(ParameterError, match="`segments`"):
        dependence_tensor(noise(100), SMALL, segments=0)
