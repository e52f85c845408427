"""One solution of a search, with the posterior in which it was found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mulens_astropy.event import Event, Objective
from mulens_astropy.exceptions import InputError


class Recipe(NamedTuple):
    """An event that holds no fitted flux, and the names, priors and bounds of its posterior.

    A prior that could not be stored is None. ``own`` are the keys of those that the user gave.
    """

    event: Event
    names: list[str]
    priors: dict[str, Any]
    bounds: dict[str, tuple[float, float]]
    own: list[str]

    def objective(self, workers: int = 1) -> Objective:
        """The objective."""
        if lost := [key for key, prior in self.priors.items() if prior is None]:
            raise InputError(
                f"The priors on {lost} are not named distributions of scipy.stats, so the file "
                "could not keep them. Give them to the objective of the solution's event."
            )
        model = self.event.model.copy()
        for name, limits in self.bounds.items():
            getattr(model, name).bounds = limits
        return self.event.replace(model=model).objective(self.names, self.priors, workers)


class Peak(NamedTuple):
    """What a sampler needs to know of a maximum.

    Attributes
    ----------
    log_density : float
        ln of the probability in a unit volume of the objective's vector, if every body is seen.
    gain : float
        Its gain in chi2 on the simpler models.
    root : list
        The rows of a root of the vector's covariance.
    """

    log_density: float
    gain: float
    root: list[list[float]]


@dataclass(frozen=True, eq=False)
class Solution:
    """One row of a `SearchResult`.

    Attributes
    ----------
    label : str
        Its name in the table.
    event : `~mulens_astropy.Event`
        Its model, with the cleaned datasets and the noise that was fitted with it.
    probability : float
        Its share of the posterior.

    Examples
    --------
    >>> import mulens_astropy as mu
    >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    >>> data = mu.simulate(lens, range(2459950, 2460050), mag_err=0.02, seed=1)
    >>> found = mu.search.find_solutions(data, kinds=["1L1S"], effects=[], progress=False)
    >>> best = found.solutions[0]
    >>> best.label, best.probability, best.objective().names
    ('single lens', 1.0, ('t_0', 'u_0', 'log_t_E'))
    """

    label: str
    event: Event = field(repr=False)
    probability: float
    _recipe: Recipe = field(repr=False)
    _peak: Peak | None = field(default=None, repr=False)

    def objective(self, workers: int = 1) -> Objective:
        """Return the posterior of this solution, for any sampler or optimiser.

        It varies every parameter that the search varied, within the same bounds and under the same
        priors and noise. No flux is held, unless its dataset misses the event.

        Parameters
        ----------
        workers : int, optional
            The number of threads, or -1 for all cores.

        Returns
        -------
        `~mulens_astropy.Objective`

        Examples
        --------
        See `Solution`.
        """
        return self._recipe.objective(workers)
