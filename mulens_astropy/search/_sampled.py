"""What `SearchResult.sample` returns."""

from __future__ import annotations

import html
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table
from astropy.units import Quantity
from numpy.typing import ArrayLike

from mulens_astropy.exceptions import InputError
from mulens_astropy.physical import Extinction, LensMagnitudes
from mulens_astropy.sampling import resample
from mulens_astropy.search._sampling.modes import Run
from mulens_astropy.search._sampling.rounds import form_of
from mulens_astropy.search._stored import posterior_bytes, read_posterior, write_file
from mulens_astropy.search._with_lens import with_lens

if TYPE_CHECKING:
    from mulens_astropy.search._result import SearchResult

_N_SAMPLES = 4000
_SHOWN = {"label": "", "effects": "", "probability": ".2g", "n_effective": ".0f", "converged": ""}


@dataclass(frozen=True, eq=False, repr=False)
class SampledPosterior:
    """Samples of every solution that matters, weighted by the evidence for each.

    Attributes
    ----------
    found : SearchResult
        The result that was sampled.
    table : `~astropy.table.QTable`
        A row for each viable row of that result, in the same order. :doc:`/sampling` lists the
        columns. A row that proved to be part of another has a probability of 0.
    summary : str
        Whether the samples have converged, and if not, what they lack.

    Examples
    --------
    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    >>> data = mu.simulate(lens, range(2459950, 2460050), mag_err=0.02, seed=1)
    >>> found = mu.search.find_solutions(data, kinds=["1L1S"], effects=[], progress=False)
    >>> posterior = found.sample(progress=False)
    >>> posterior.summary
    'There is one solution. The samples have converged.'
    >>> round(np.median(posterior.samples["t_E"].value))
    20
    """

    found: SearchResult
    table: QTable
    summary: str
    # Equally weighted samples of each solution, end to end, however improbable it is.
    _pool: QTable
    _runs: list[Run] = field(default_factory=list)

    @property
    def converged(self) -> bool:
        """Whether every solution has enough effective samples for its probability."""
        return bool(np.all(self.table["converged"]))

    @cached_property
    def samples(self) -> QTable:
        """Equally weighted samples over all the solutions, of which some are repeats.

        ``solution`` is the row of `table` and of the search's table. The other columns are those
        of `~mulens_astropy.Objective.samples`. Epochs are full dates, and what a solution lacks is
        NaN.
        """
        with np.errstate(divide="ignore"):
            chosen = resample(np.log(self._weights), _N_SAMPLES, np.random.default_rng(0))
        return self._pool[chosen]

    @cached_property
    def probabilities(self) -> dict[str, float]:
        """That of each class of lens that was tried, given that there is an event."""
        found = {name: 0.0 for row in self.found.table for name in form_of(row).family.classes}
        rows = np.asarray(self._pool["solution"])
        for row in np.unique(rows).tolist():
            family, own = form_of(self.table[row]).family, rows == row
            columns = [np.asarray(self._pool[name].value)[own] for name in family.parameters]
            for weight, *values in zip(self._weights[own].tolist(), *columns, strict=True):
                found[family.class_of(dict(zip(family.parameters, values, strict=True)))] += weight
        return dict(sorted(found.items(), key=lambda pair: -pair[1]))

    def samples_of(self, row: int) -> QTable:
        """Return equally weighted samples of one solution, however improbable it is.

        Parameters
        ----------
        row : int
            A row of `table`. One that was merged gives the samples of the whole mode.

        Returns
        -------
        `~astropy.table.QTable`
            With the columns of `samples`.

        Examples
        --------
        See `read`.
        """
        if not isinstance(row, numbers.Integral) or not 0 <= row < len(self.table):
            raise InputError(f"row must be from 0 to {len(self.table) - 1}, not {row!r:.40}.")
        return self._pool[self._pool["solution"] == self.table["merged_into"][row]]

    def with_lens(
        self,
        *,
        theta_star: Quantity | None = None,
        lens_magnitudes: LensMagnitudes | None = None,
        extinction: Extinction | None = None,
        mu_rel_helio_N: Quantity | None = None,
        mu_rel_helio_E: Quantity | None = None,
        mu_rel_helio: Quantity | None = None,
        coords: SkyCoord | str | None = None,
        remnants: bool = False,
        simulated_events: Table | Mapping[str, ArrayLike] | None = None,
        seed: int | None = 0,
    ) -> SampledPosterior:
        """Add the lens's mass and distance, and weight the solutions by a Galactic model.

        The model takes the place of the search's priors on ``t_E``, on the parallax and, given
        `theta_star`, on ``t_star`` (:doc:`/lens_mass`). It needs the ``galaxy`` extra. A probable
        solution is sampled further if the weights leave it few effective samples.

        Parameters
        ----------
        theta_star : `~astropy.units.Quantity`, optional
            The angular radius of the first source, or any number of samples of it. Values that were
            computed from the source's flux in each row of `samples` keep their link to that flux.
        lens_magnitudes, extinction : dict, optional
            The lens's own light, as for `~mulens_astropy.physical.galactic_posterior`. Its samples
            are independent of the light curve's.
        mu_rel_helio_N, mu_rel_helio_E, mu_rel_helio : `~astropy.units.Quantity`, optional
            A measured heliocentric proper motion, as for that function.
        coords : `~astropy.coordinates.SkyCoord` or str, optional
            The event's position, if the search had none.
        remnants : bool, optional
            Whether the lens may be a white dwarf, a neutron star or a black hole.
        simulated_events : `~astropy.table.Table` or dict, optional
            Another Galactic model, as for that function, with both components of the motion.
        seed : int or None, optional
            The seed of the model's events and of the draws.

        Returns
        -------
        SampledPosterior
            With new probabilities, and samples that also have ``theta_E``, ``mu_rel``, the total
            ``lens_mass``, ``lens_distance`` and ``source_distance``. A companion has
            ``host_mass``, ``planet_mass`` and ``projected_separation``; a second one's end in
            ``_2``.

        Warns
        -----
        AccuracyWarning
            If a solution with a probability over 5% is left with under 100 effective samples.

        Examples
        --------
        With a toy Galaxy in place of genulens:

        >>> import astropy.units as u
        >>> import numpy as np
        >>> import mulens_astropy as mu
        >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
        >>> data = mu.simulate(lens, range(2459950, 2460050), mag_err=0.02, seed=1)
        >>> found = mu.search.find_solutions(data, kinds=["1L1S"], effects=[], progress=False)
        >>> rng, n = np.random.default_rng(1), 20_000
        >>> north, east = rng.normal(0, 5, (2, n)) * u.mas / u.yr
        >>> toy = {"lens_mass": rng.lognormal(-1, 0.8, n) * u.M_sun, "source_distance": 8.5 * u.kpc,
        ...        "lens_distance": rng.triangular(0, 8, 8.4, n) * u.kpc,
        ...        "mu_rel_N": north, "mu_rel_E": east}
        >>> posterior = found.sample(progress=False)
        >>> paper = posterior.with_lens(coords="17:55:23.5 -30:12:26", simulated_events=toy)
        >>> print(np.median(paper.samples["lens_mass"]).round(1))
        0.3 solMass
        """
        return with_lens(
            self,
            theta_star,
            coords,
            lens_magnitudes=lens_magnitudes,
            extinction=extinction,
            motion=(mu_rel_helio, mu_rel_helio_N, mu_rel_helio_E),
            remnants=remnants,
            simulated_events=simulated_events,
            seed=seed,
        )

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Store the posterior, with its search and all that is needed to resume, in one ASDF file.

        Parameters
        ----------
        path : path
            A name that ends in ``.asdf``.
        overwrite : bool, optional
            Whether to replace an existing file. A failed write leaves that file whole.

        Examples
        --------
        See `read`.
        """
        write_file(path, lambda: posterior_bytes(self), overwrite)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> SampledPosterior:
        """Load a posterior that was stored.

        Parameters
        ----------
        path : path
            A file from `write`, or the folder of an event that was sampled.

        Returns
        -------
        SampledPosterior

        Examples
        --------
        >>> from tempfile import TemporaryDirectory
        >>> import mulens_astropy as mu
        >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
        >>> data = mu.simulate(lens, range(2459950, 2460050), mag_err=0.02, seed=1)
        >>> found = mu.search.find_solutions(data, kinds=["1L1S"], effects=[], progress=False)
        >>> with TemporaryDirectory() as folder:
        ...     found.sample(progress=False).write(f"{folder}/posterior.asdf")
        ...     posterior = mu.search.SampledPosterior.read(f"{folder}/posterior.asdf")
        >>> posterior.samples_of(0).colnames[:4]
        ['solution', 't_0', 'u_0', 't_E']
        """
        from mulens_astropy.search._result import SearchResult

        names = [one.name for one in fields(SearchResult)]
        members, sampled = read_posterior(Path(path).expanduser(), names)
        return cls(SearchResult(**members), *sampled)

    @cached_property
    def _weights(self) -> np.ndarray:
        """The probability of each row of the pool."""
        rows = np.asarray(self._pool["solution"])
        return np.asarray(self.table["probability"])[rows] / np.bincount(rows)[rows]

    def __repr__(self) -> str:
        lines = self._brief().pformat(max_lines=-1, max_width=-1)
        return "\n".join([f"<SampledPosterior> {self.summary}", *lines])

    def _repr_html_(self) -> str:
        table = "".join(self._brief().pformat(max_lines=-1, max_width=-1, html=True))
        return f"<p>{html.escape(self.summary)}</p>{table}"

    def _brief(self) -> Table:
        """The main columns of the rows that were not merged, as text, most probable first."""
        rows = np.unique(self.table["merged_into"])
        rows = rows[np.argsort(-self.table["probability"][rows], kind="stable")]
        columns = {
            name: [format(cell, spec) for cell in self.table[name][rows].tolist()]
            for name, spec in _SHOWN.items()
        }
        return Table({"row": rows.tolist(), **columns})


def resume_from(found: SearchResult, earlier: SampledPosterior | None) -> list[Run]:
    """The runs of an earlier posterior, if it is one of this result."""
    if earlier is None:
        return []
    if not isinstance(earlier, SampledPosterior):
        raise InputError(f"resume must be a SampledPosterior, not {earlier!r:.60}.")
    if [one._peak for one in earlier.found.solutions] != [one._peak for one in found.solutions]:
        raise InputError(
            "resume is the posterior of another search. Call resume.found.sample(resume=resume)."
        )
    return earlier._runs
