import numpy as np
import pytest

import mulens_astropy as mu
from tests.survey.events import HOSTILE, PLANET


@pytest.fixture(scope="session")
def found():
    """One search of a simulated planet, whose second dataset misses the event."""
    data = mu.simulate(
        PLANET, np.linspace(2459960, 2460040, 400), mag_err=0.01, seed=1, name=HOSTILE
    )
    late = mu.simulate(PLANET, np.linspace(2461000, 2461010, 10), mag_err=0.01, seed=2, name="late")
    data.meta["assumed"] = HOSTILE
    return mu.search.find_solutions([data, late], effects=[], effort=0.2, progress=False)


@pytest.fixture(scope="session")
def posterior():
    """The samples of a simulated planet that may be close or wide."""
    planet = mu.BinaryLens(t_0=2460000, u_0=0.02, t_E=25, s=0.7, q=0.002, alpha=70)
    days = 2460000 + np.append(np.linspace(-50, 50, 100), np.linspace(-1, 1, 60))
    data = mu.simulate(planet, days, mag_err=0.015, seed=1, name=HOSTILE)
    found = mu.search.find_solutions(data, kinds=["2L1S"], effects=[], effort=0.2, progress=False)
    return found.sample(progress=False)
