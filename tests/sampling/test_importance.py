"""The sampler, on densities whose integrals and moments are known."""

import numpy as np
import pytest
from scipy import special, stats

from mulens_astropy.sampling import Draws, Proposal, adapt, chain_size, effective_size, explore


class Normal:
    """A density that is a standard normal one after a map that preserves volume."""

    def __init__(self, straighten, widths):
        self.straighten, self.widths = straighten, np.array(widths)

    def residuals(self, points):
        return self.straighten(points) / self.widths

    def log_density(self, points):
        return stats.norm.logpdf(self.straighten(points), 0, self.widths).sum(axis=1)

    def images(self, points):
        return [points]

    def folded(self, points):
        return points


def valley(points):
    """The last two coordinates follow a parabola and a cubic, within a thirtieth of their range."""
    x, y, z, w = points.T
    return np.column_stack([x, y, z - x**2, w - 0.3 * x**2 * y])


def sample(target, widths, seed, goal=1000):
    random, start = np.random.default_rng(seed), Proposal.about(0 * widths, np.diag(widths**2))
    return adapt(target, explore(target, start, 30, random), goal, 100_000, random)


def moments(draws, values):
    weights = special.softmax(draws.log_weights)
    mean = weights @ values
    return mean, np.sqrt(weights @ (values - mean) ** 2)


@pytest.mark.parametrize("seed", range(3))
def test_a_thin_curved_valley_has_its_integral_and_its_moments(seed):
    target = Normal(valley, [0.7, 0.5, 0.02, 0.02])
    draws = sample(target, target.widths, seed)
    assert effective_size(draws.log_weights) >= 1000
    assert special.logsumexp(draws.log_weights) == pytest.approx(0, abs=0.1)
    mean, spread = moments(draws, target.residuals(draws.points))
    assert mean == pytest.approx(0, abs=0.12)
    assert spread == pytest.approx(1, abs=0.1)


def test_a_start_that_is_far_too_narrow_is_widened():
    target = Normal(np.asarray, [0.5] * 6)
    draws = sample(target, np.array([0.5, 0.5, 0.01, 0.5, 0.001, 0.5]), 0)
    assert special.logsumexp(draws.log_weights) == pytest.approx(0, abs=0.1)
    assert moments(draws, draws.points)[1] == pytest.approx(0.5, rel=0.1)


def test_a_density_with_a_mirror_image_is_integrated_over_one_side():
    target = Normal(np.asarray, [1.0, 1.0])
    target.images = lambda points: [points, points * [-1, 1]]
    target.folded = lambda points: np.column_stack([abs(points[:, 0]), points[:, 1]])
    draws = sample(target, np.ones(2), 0)
    assert special.logsumexp(draws.log_weights) == pytest.approx(np.log(0.5), abs=0.05)
    assert moments(draws, draws.points)[0][0] == pytest.approx(np.sqrt(2 / np.pi), abs=0.06)


def test_the_budget_ends_a_run_that_cannot_reach_its_goal():
    target, start = Normal(np.asarray, [1.0] * 3), Proposal.about(np.zeros(3), np.eye(3))
    draws = adapt(target, start, 1e6, 500, np.random.default_rng(0))
    assert effective_size(draws.log_weights) < draws.n_drawn < 500


def test_a_fitted_proposal_draws_from_its_own_density():
    random = np.random.default_rng(1)
    points = random.normal(size=(500, 2))
    points[:, 1] += points[:, 0] ** 2
    proposal = Proposal.about(np.zeros(2), np.eye(2)).fitted(points, np.zeros(500), random)
    x, y = np.meshgrid(np.linspace(-0.995, 0.995, 200), np.linspace(0.005, 1.995, 200))
    integral = np.exp(proposal.log_density(np.column_stack([x.ravel(), y.ravel()]))).mean() * 4
    drawn = proposal.draw(100_000, random)
    assert np.mean((abs(drawn - [0, 1]) < 1).all(axis=1)) == pytest.approx(integral, abs=0.005)


def test_thinning_keeps_the_sums_of_weights():
    random = np.random.default_rng(2)
    points = random.normal(size=(300, 1))
    draws = Draws(None, 300, points, 1.5 * points[:, 0])
    thinned = (draws.thinned(30, random) for _ in range(2000))
    sums = [np.exp(one.log_weights) @ (one.points[:, 0] < 1) for one in thinned]
    assert np.mean(sums) == pytest.approx(np.exp(draws.log_weights) @ (points[:, 0] < 1), rel=0.02)


def test_a_chain_that_repeats_itself_counts_once():
    rows = np.random.default_rng(3).normal(size=(600, 1))
    assert 400 < chain_size(rows) <= 600
    assert 400 < chain_size(rows.repeat(20, axis=0) + 1e-9 * np.arange(12_000)[:, None]) < 900
