"""What a search returns."""

from __future__ import annotations

import html
import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from pathlib import Path

import astropy.units as u
from astropy.table import QTable, Table
from numpy.typing import ArrayLike

from mulens_astropy._warnings import warn
from mulens_astropy.event import Event, Objective
from mulens_astropy.exceptions import AccuracyWarning
from mulens_astropy.search._pools import AnyExecutor
from mulens_astropy.search._sampled import SampledPosterior, resume_from
from mulens_astropy.search._sampling.rounds import sample_solutions
from mulens_astropy.search._solution import Solution
from mulens_astropy.search._stages.running import Runner
from mulens_astropy.search._stored import read_members, result_bytes, write_file
from mulens_astropy.search._tasks import Progress, check_progress

_SHOWN = {
    "kind": "",
    "label": "",
    "effects": "",
    "chi2": ".1f",
    "delta_chi2": ".1f",
    "viable": "",
    "probability": ".2g",
    "t_E": ".4g",
    "s": ".4g",
    "q": ".3g",
}


@dataclass(frozen=True, eq=False, repr=False)
class SearchResult:
    """All the solutions that `find_solutions` found, and how far they can be trusted.

    Attributes
    ----------
    table : `~astropy.table.QTable`
        A row for each distinct solution, most probable first. :doc:`/search` lists the columns.
    events : list of `~mulens_astropy.Event`
        One for each row, with its own fitted noise. They share the same cleaned datasets, so their
        chi2 can be compared.
    adequate : bool
        False if nothing that was found describes the data, or if they show no event.
    summary : str
        The outcome in a few sentences, with the flags.
    coverage : dict of str
        What was searched and what was not, as a sentence for each topic.
    timed_out : bool
        Whether the time limit cut the search short.
    cleaning : `~astropy.table.QTable`
        For each ``dataset`` given: its good rows before the search (``n_good``), those that the
        search masked (``n_masked``), its ``error_scale`` and ``error_floor``, and any ``note``.
    anomalies : `~astropy.table.QTable`
        What `find_anomalies` finds in the residuals of a point lens that ignores them.
    trials : `~astropy.table.QTable`
        ``s``, ``q`` and ``delta_chi2`` wherever a fit of a binary lens stopped. That chi2 is rough,
        since most of these fits were given up early, and it is that of binned data.
    probabilities : dict of float
        That of each class that was tried, such as ``"planet"`` or ``"no event"``. They sum to 1.
    flags : dict of str
        What a careful person would check, as a sentence under a short name.
    solutions : list of `Solution`
        One for each row, with its posterior as an objective.

    Examples
    --------
    >>> import mulens_astropy as mu
    >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    >>> data = mu.simulate(lens, range(2459950, 2460050), mag_err=0.02, seed=1)
    >>> found = mu.search.find_solutions(data, kinds=["1L1S"], effects=[], progress=False)
    >>> found.adequate, round(found.events[0].model.t_E.value)
    (True, 20)
    """

    table: QTable
    events: list[Event]
    adequate: bool
    summary: str
    coverage: dict[str, str]
    timed_out: bool
    cleaning: QTable
    anomalies: QTable
    trials: QTable
    probabilities: dict[str, float] = field(default_factory=dict)
    flags: dict[str, str] = field(default_factory=dict)
    solutions: list[Solution] = field(default_factory=list)

    def sample(
        self,
        *,
        seed: int = 0,
        progress: Progress = True,
        time_limit: float | u.Quantity | None = None,
        executor: AnyExecutor = None,
        sampler: Callable[[Objective], ArrayLike] | None = None,
        resume: SampledPosterior | None = None,
    ) -> SampledPosterior:
        """Sample every viable solution, and measure the evidence for each.

        It goes on until each solution has enough effective samples for its probability, which is
        400 from 5% on, and warns if it stops short of that. :doc:`/sampling` describes the method.

        Parameters
        ----------
        seed : int, optional
            The same seed gives the same samples, on any executor, unless the time limit is reached.
        progress : bool or callable, optional
            Whether to show a bar, or a function to call with the steps done and in all.
        time_limit : float [s] or Quantity, optional
            The time on the clock after which no new draws start. The first row is always sampled.
        executor : `concurrent.futures.Executor` or ``dask.distributed.Client``, optional
            Where to sample the solutions. The default is this thread.
        sampler : callable, optional
            It gets each solution's `~Solution.objective`, and returns equally weighted rows of its
            vector, such as a chain without its burn-in. The evidence is then measured about those.
        resume : SampledPosterior, optional
            An earlier posterior of this result, from which to go on.

        Returns
        -------
        SampledPosterior

        Raises
        ------
        InputError
            If no row is viable, or if the result was stored by a release that had no posterior.

        Examples
        --------
        See `SampledPosterior`.
        """
        check_progress(progress)
        runs = resume_from(self, resume)
        sampled = sample_solutions(
            self, runs, seed, sampler, Runner(executor, time_limit), progress
        )
        posterior = SampledPosterior(self, *sampled)
        if not posterior.converged:
            warn(posterior.summary, AccuracyWarning)
        return posterior

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Store the whole result, with its events and their data, in one ASDF file.

        `mulens_astropy.survey.write_folder` writes this file together with a report.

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
        write_file(path, lambda: result_bytes(self), overwrite)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> SearchResult:
        """Load a result that was stored.

        Parameters
        ----------
        path : path
            A file from `write`, or one event's folder from the ``mulens`` command or from
            ``mulens_astropy.survey``.

        Returns
        -------
        SearchResult

        Examples
        --------
        >>> from tempfile import TemporaryDirectory
        >>> import mulens_astropy as mu
        >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
        >>> data = mu.simulate(lens, range(2459950, 2460050), mag_err=0.02, seed=1)
        >>> found = mu.search.find_solutions(data, kinds=["1L1S"], effects=[], progress=False)
        >>> with TemporaryDirectory() as folder:
        ...     found.write(f"{folder}/found.asdf")
        ...     mu.search.SearchResult.read(f"{folder}/found.asdf").summary
        'A single lens is viable, so no companion is detected.'
        """
        return cls(**read_members(Path(path).expanduser(), [one.name for one in fields(cls)]))

    def __repr__(self) -> str:
        lines = self._brief().pformat(max_lines=-1, max_width=-1)
        return "\n".join([f"<SearchResult> {self.summary}", *lines])

    def _repr_html_(self) -> str:
        table = "".join(self._brief().pformat(max_lines=-1, max_width=-1, html=True))
        topics = "".join(
            f"<dt>{html.escape(topic)}</dt><dd>{html.escape(text)}</dd>"
            for topic, text in self.coverage.items()
        )
        return (
            f"<p>{html.escape(self.summary)}</p>{table}"
            f"<details><summary>Coverage</summary><dl>{topics}</dl></details>"
        )

    def _brief(self) -> Table:
        """The main columns, as text."""
        plain = Table(self.table)
        return Table(
            {
                name: [format(cell, spec) if cell == cell else "" for cell in plain[name].tolist()]
                for name, spec in _SHOWN.items()
                if name in plain.colnames
            }
        )
