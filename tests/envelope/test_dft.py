import numpy as np
import pytest

from spallwatch.envelope.dft import inverse_dft, real_dft, real_dfts

LENGTHS = [1, 4, 8, 12, 45, 250, 4 * 125, 375_000]


def assert_close(found, expected):
    assert found.shape == expected.shape
    assert found.dtype == np.complex64
    assert np.abs(found - expected).max() <= 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize("length", LENGTHS)
def test_a_real_transform_is_numpys(length):
    samples = np.random.default_rng(length).standard_normal(length, np.float32)
    assert_close(real_dft(samples, 0.5), np.fft.rfft(samples.astype(float)) / 2)


@pytest.mark.parametrize("length", LENGTHS)
def test_an_inverse_transform_is_numpys(length):
    values = np.random.default_rng(length).standard_normal(2 * length, np.float32)
    expected = np.fft.ifft(values.astype(float).view(complex))
    assert_close(inverse_dft(values.view(np.complex64), 1 / length), expected)


@pytest.mark.parametrize("count", range(1, 6))
def test_any_number_of_rows_is_transformed(count):
    rows = np.random.default_rng(count).standard_normal((count, 600), np.float32)
    assert_close(real_dfts(rows), np.fft.rfft(rows.astype(float), norm="forward"))
