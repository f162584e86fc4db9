from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from spallwatch import ParameterError, factorize
from spallwatch.bands.ntf import factorization as ntf
from spallwatch.bands.ntf import kernels, updates
from spallwatch.bands.ntf.start import starting_factors
from tests.bands import reference_ntf as reference

BETAS = [-1, -0.7, -0.2, 0, 0.5, 1, 2]


def random_tensor(shape=(13, 19, 5), seed=0):
    return np.random.default_rng(seed).uniform(0.01, 3, shape)


def planted_bands(seed, floor=0.02):
    rng = np.random.default_rng(seed)
    centres = 4 + 9 * rng.permutation(7)[:4]
    bands = np.exp(-(((np.arange(64)[:, None] - centres) / 4) ** 2)) + floor
    return bands, rng.uniform(0.1, 1, (20, 4))


def model_of(factors):
    return reference.model(factors.w, factors.h, factors.q)


def assert_agrees_with_the_paper(tensor, rank, beta, iterations=12, rtol=2e-5):
    expected = starting_factors(tensor, rank, seed=0)
    for _ in range(iterations):
        expected = reference.iterate(tensor, *expected, beta)
    found = factorize(tensor, rank, beta, iterations)
    np.testing.assert_allclose(found.w, expected[0] / expected[0].max(0), rtol=rtol, atol=1e-9)
    np.testing.assert_allclose(found.h, expected[1] / expected[1].max(0), rtol=rtol, atol=1e-9)
    np.testing.assert_allclose(model_of(found), reference.model(*expected), rtol=rtol)
    return found


@pytest.mark.parametrize("beta", BETAS)
@pytest.mark.parametrize("rank", [1, 3, 4, 5, 9])
def test_kernels_agree_with_the_papers_update_rules_and_divergence(rank, beta):
    tensor = random_tensor()
    found = assert_agrees_with_the_paper(tensor, rank, beta)
    expected = reference.divergence(tensor, model_of(found), beta)
    assert found.divergence == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("beta", [-1, 0, 1])
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 2), (9, 1, 2), (8, 8, 1), (16, 2, 33)])
def test_any_shape_agrees(shape, beta):
    assert_agrees_with_the_paper(random_tensor(shape), 4, beta)


@pytest.mark.parametrize("beta", [-1, 0, 1])
def test_symmetric_maps_agree_though_they_are_stored_once(beta):
    tensor = random_tensor((17, 17, 4))
    assert_agrees_with_the_paper(tensor + tensor.transpose(1, 0, 2), 4, beta)


@pytest.mark.parametrize("place", [(0, 1), (18, 2), (17, 18), (3, 18)])
def test_one_entry_off_symmetry_is_noticed(place):
    maps = random_tensor((19, 19, 2))
    maps = maps + maps.transpose(1, 0, 2)
    maps[(*place, 1)] = 50
    assert_agrees_with_the_paper(maps, 4, -1)


def test_itakura_saito_agrees_where_no_component_is_strong_in_all_eight_rows():
    rows = np.eye(4)[np.arange(24) % 4] + 1e-4
    tensor = reference.model(rows, rows, np.ones((3, 4))) * random_tensor((24, 24, 3))
    assert_agrees_with_the_paper(tensor, 4, -1, iterations=25, rtol=1e-3)


@pytest.mark.parametrize("beta", BETAS)
def test_the_divergence_falls_with_every_iteration(beta):
    falling = [factorize(random_tensor(), 4, beta, count).divergence for count in range(1, 15)]
    assert all(later < earlier for earlier, later in pairwise(falling))


def test_the_tiny_model_of_a_spiky_tensor_does_not_overflow_at_beta_2():
    tensor = 10 ** np.random.default_rng(0).uniform(-30, 0, (11, 14, 23))
    falling = [factorize(tensor, 1, 2, count).divergence for count in (1, 10, 100)]
    assert np.inf > falling[0] > falling[1] >= falling[2] * 0.9999


@pytest.mark.parametrize(
    ("beta", "near"), [(-1, -1 + 1e-6), (0, 1e-6), (0, -1e-300), (1, 1 + 1e-6)]
)
def test_the_result_is_continuous_in_beta_across_the_special_kernels(beta, near):
    at, beside = (factorize(random_tensor(), 4, each, 10) for each in (beta, near))
    np.testing.assert_allclose(model_of(beside), model_of(at), rtol=1e-4)
    assert beside.divergence == pytest.approx(at.divergence, rel=1e-4)


@pytest.mark.parametrize("beta", [-1, 0, 0.5, 1])
@pytest.mark.parametrize("seed", [3, 5, 8, 95])
def test_planted_bands_are_recovered(seed, beta):
    bands, strengths = planted_bands(seed, floor=0.001 if seed % 2 else 0.02)
    tensor = reference.model(bands, bands, strengths)
    found = factorize(tensor, 4, beta)
    distance = np.abs((bands / bands.max(0))[:, :, None] - found.h[:, None]).max(axis=0)
    assert distance[linear_sum_assignment(distance)].max() < 0.01
    assert np.linalg.norm(model_of(found) - tensor) < 0.005 * np.linalg.norm(tensor)


@pytest.mark.parametrize("beta", [-1, 0, 1])
def test_a_planted_tensor_that_is_not_symmetric_is_recovered(beta):
    rng = np.random.default_rng(1)
    tensor = reference.model(*(rng.uniform(0, 1, (size, 3)) ** 2 for size in (30, 30, 12)))
    found = factorize(tensor, 3, beta, 600)
    assert np.linalg.norm(model_of(found) - tensor) < 0.003 * np.linalg.norm(tensor)


@pytest.mark.parametrize("beta", [-1, 0, 1])
@pytest.mark.parametrize("scale", [1e-100, 1e-12, 1e12, 1e100])
def test_scale_goes_into_q_and_the_divergence(scale, beta):
    plain, scaled = (factorize(random_tensor() * each, 4, beta, 10) for each in (1, scale))
    np.testing.assert_allclose(scaled.h, plain.h, rtol=1e-4)
    np.testing.assert_allclose(scaled.q, plain.q * scale, rtol=1e-4)
    assert scaled.divergence == pytest.approx(plain.divergence * scale ** (beta + 1), 1e-4, 0)


def test_a_divergence_too_large_for_a_float_is_infinite_and_the_factors_stand():
    found = factorize(random_tensor() * 1e200, 2, 1, 5)
    assert found.divergence == np.inf
    assert np.isfinite(found.q).all()


@pytest.mark.parametrize("beta", [-1, 0, 1])
def test_a_tensor_of_zeros_gives_a_model_of_zeros(beta):
    assert not model_of(factorize(np.zeros((5, 5, 2)), beta=beta)).any()


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(
    shape=st.tuples(*[st.integers(1, 20)] * 3),
    rank=st.integers(1, 9),
    beta=st.sampled_from([-1, 0, 1, 2]) | st.floats(-1, 2),
    zeros=st.sampled_from([0, 0.5, 0.99]),
    decades=st.sampled_from([1, 6, 30]),
    seed=st.integers(0, 99),
)
def test_sparse_and_wide_ranging_tensors_stay_finite_and_improve(
    shape, rank, beta, zeros, decades, seed
):
    rng = np.random.default_rng(seed)
    tensor = 10 ** rng.uniform(-decades, 0, shape) * (rng.random(shape) >= zeros)
    tensor[shape[0] // 2] *= seed % 2
    first, found = (factorize(tensor, rank, beta, count) for count in (1, 60))
    for factor in (found.w, found.h, found.q):
        assert np.isfinite(factor).all()
        assert (factor >= 0).all()
    rounding = 1e-6 * tensor.size * tensor.max() ** (beta + 1)
    assert 0 <= found.divergence <= first.divergence * 1.0001 + rounding


def test_integers_lists_and_any_memory_layout_give_the_same_factors_and_stay_unchanged():
    counts = np.random.default_rng(0).poisson(2, (9, 9, 4))
    frozen = np.asfortranarray(counts, dtype=">f8")
    frozen.flags.writeable = False
    expected = factorize(counts, max_iterations=5).h
    for same in (counts.tolist(), frozen, counts.astype(np.uint8), counts.astype(np.float16)):
        np.testing.assert_allclose(factorize(same, max_iterations=5).h, expected, rtol=1e-4)


def test_the_seed_alone_decides_the_result():
    first, again, other = (factorize(random_tensor(), seed=seed).h for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_tolerance_stops_at_the_first_ten_iterations_that_gain_too_little():
    tensor, tolerance = random_tensor(), 5e-4
    stopped = factorize(tensor, max_iterations=1000, tolerance=tolerance).iterations
    before, previous, last = (
        factorize(tensor, max_iterations=stopped - back).divergence for back in (20, 10, 0)
    )
    assert previous / last - 1 <= 10 * tolerance < before / previous - 1


def test_every_iteration_is_reported_and_zero_tolerance_runs_them_all():
    done = []
    found = factorize(np.ones((3, 3, 3)), max_iterations=45, on_iteration=done.append)
    assert (found.iterations, done) == (45, list(range(1, 46)))


def test_no_rank_or_beta_compiles_anything_after_the_warm_up():
    ntf.warm_up()
    compiled = (kernels.sum_rows, kernels.project, kernels.diverge_rows, updates.lay_out)
    assert [len(each.signatures) for each in compiled] == [1, 1, 1, 1]
    for rank, beta in [(1, np.float32(0.3)), (np.int8(7), 1), (32, 2)]:
        factorize(random_tensor((1, 5, 1)), rank, beta, 2)
    assert [len(each.signatures) for each in compiled] == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("tensor", "message"),
    [
        (np.ones((4, 4)), r"shape is \(4, 4\)"),
        (np.ones((4, 4, 0)), r"shape is \(4, 4, 0\)"),
        ([[[1, 2], [3, -4]]], r"holds -4 at \(0, 1, 1\)"),
        ([[[1, np.nan]]], r"holds nan at \(0, 0, 1\)"),
        ([[[np.inf]]], "holds inf"),
        (np.ones((2, 2, 2), complex), "real numbers, not complex128"),
        ([[[1, 2], [3]]], "not a regular array"),
        (np.ma.masked_equal([[[1, 2]]], 2), "masked"),
    ],
)
def test_a_bad_tensor_is_refused_with_its_fault(tensor, message):
    with pytest.raises(ParameterError, match=message):
        factorize(tensor)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rank", 0),
        ("rank", 2.5),
        ("rank", True),
        ("rank", 10**9),
        ("beta", -1.5),
        ("beta", np.nan),
        ("beta", "1"),
        ("max_iterations", 0),
        ("tolerance", -1),
        ("seed", -1),
    ],
)
def test_a_bad_argument_is_refused_by_name(name, value):
    with pytest.raises(ParameterError, match=f"`{name}` must be .* not {value!r}"):
        factorize(random_tensor(), **{name: value})
