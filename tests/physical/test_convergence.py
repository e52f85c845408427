"""The warning of a chain that has not converged, on emcee's chains of a known posterior."""

import emcee
import numpy as np
import pytest

from mulens_astropy.exceptions import AccuracyWarning
from mulens_astropy.physical import warn_if_unconverged


def chain(start, steps, log_probability=lambda x: -0.5 * (x**2).sum(axis=1)):
    sampler = emcee.EnsembleSampler(*start.shape, log_probability, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(1).get_state()), steps)
    return sampler.get_chain()


def judge(samples, flat):
    columns = np.moveaxis(samples, -1, 0)
    warn_if_unconverged({f"x{n}": one.ravel() if flat else one for n, one in enumerate(columns)})


BALL = np.random.default_rng(1).normal(size=(20, 3))


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize(
    ("start", "steps"),
    [(1e-5 * BALL, 30), (1e-5 * BALL, 200), (300 + BALL, 200), (1e4 * BALL, 300), (BALL, 15)],
    ids=["tight ball", "burn-in kept", "far start", "wide start", "too short"],
)
def test_an_unconverged_chain_gets_a_warning(start, steps, flat):
    with pytest.warns(AccuracyWarning, match="has not converged"):
        judge(chain(start, steps), flat)


@pytest.mark.parametrize("flat", [False, True])
def test_walkers_that_stay_in_separate_modes_get_a_warning(flat):
    start = BALL + np.outer(np.resize([-500, 500], 20), [1, 0, 0])
    samples = chain(start, 400, lambda x: -0.5 * ((abs(x) - [500, 0, 0]) ** 2).sum(axis=1))
    with pytest.warns(AccuracyWarning, match="have not mixed"):
        judge(samples, flat)


@pytest.mark.parametrize("flat", [False, True])
def test_good_samples_get_no_warning(flat):
    samples, rng = chain(1e-5 * BALL, 900)[300:], np.random.default_rng(2)
    for good in samples, samples[::30], samples[-1:], samples.swapaxes(0, 1):
        judge(good, flat)
    judge(rng.standard_cauchy((10, 20, 300)), flat)
    judge(rng.normal(rng.choice([-50, 50], (10, 20, 300))), flat)


def test_ordered_samples_are_not_taken_for_a_chain():
    draws = np.random.default_rng(3).normal(size=(2000, 3))
    judge(draws[np.argsort(draws[:, 1])], flat=True)
    judge(draws[np.argsort(-(draws**2).sum(axis=1))], flat=True)  # as a nested sampler's are
    judge(np.ones((2000, 3)), flat=True)
