"""chi2 as a function of plain floats."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mulens_astropy.event._routes import Route
from mulens_astropy.event._variables import Variables
from mulens_astropy.exceptions import InputError, ParameterError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.magnification._checks import check_workers


class Objective:
    """The chi2 of an event as a function of some parameters. `Event.objective` makes one.

    It can be pickled, and called from several threads. Parameters are bare numbers in their
    standard units. The fluxes are fitted anew at each call, and tied parameters follow their
    ties. Values that are unphysical, NaN or outside a parameter's bounds give a chi2 of inf.

    Examples
    --------
    A simulated light curve without noise:

    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    >>> days = np.linspace(2459950, 2460050, 200)
    >>> data = mu.MulensData.from_fluxes(days, 100 * lens(days), 1.0)
    >>> chi2 = mu.Event(lens, data).objective(["log_u_0", "t_E"])
    >>> chi2.x0
    array([-1., 20.])
    >>> chi2([chi2.x0, [-1, -20]]).round(6)
    array([ 0., inf])
    >>> chi2.to_model([-2, 25])
    <PointLens(t_0=2460000.0 d, u_0=0.01, t_E=25.0 d)>
    """

    def __init__(self, model: Any, route: Route, names: Sequence[str], workers: int) -> None:
        check_workers(workers)
        self._workers = workers
        self._variables = Variables(model, names)
        self._shape = (len(self._variables.names),)
        self._route = copy.deepcopy(route)  # the user may go on to change a method object

    @property
    def names(self) -> tuple[str, ...]:
        """What the elements of ``x`` are."""
        return self._variables.names

    @property
    def x0(self) -> Floats:
        """The values that the model had when the objective was made."""
        return np.array(self._variables.start)

    def __call__(self, x: Any) -> Any:
        """Return chi2 for one set of parameters, or an array of chi2 for a 2-D array of rows."""
        x = self._as_array(x)
        # -1 is resolved now, since the objective may have been sent to another machine.
        workers = self._workers if self._workers > 0 else check_workers(self._workers)
        if x.shape == self._shape:
            return self._chi2_of_row(x.tolist(), workers)
        if x.ndim != 2 or x.shape[1:] != self._shape:
            raise self._wrong_shape(x, ", or rows of them")
        if self._variables.tied or len(x) < 2:
            return np.array([self._chi2_of_row(row, workers) for row in x.tolist()])
        columns, allowed = self._variables.columns(x)
        chi2 = np.full(len(x), np.inf)
        chi2[allowed] = self._route.chi2_of_rows(self._variables.initial, columns, workers)
        return chi2

    def log_likelihood(self, x: Any) -> Any:
        """Return -chi2 / 2, for one set of parameters or for rows of them."""
        return -0.5 * self(x)

    def residuals(self, x: Any) -> Floats:
        """Return (flux - model) / flux_err at the good rows of each dataset in turn.

        Their squares add up to chi2, as least-squares optimisers expect; all are inf where it is.
        """
        row, route = self._one_row(x), self._route
        data = route.photometry
        try:
            values = route.complete(self._variables.values(row))
            magnification = route.magnification(values, check_workers(self._workers))
        except ParameterError:
            return np.full(data.size, np.inf)
        fits = data.blank_fits()
        if route.fit_to(magnification, fits) == math.inf:
            return np.full(data.size, np.inf)
        return np.concatenate(data.normalised_residuals(magnification, fits))

    def to_model(self, x: Any) -> Any:
        """Return a new model with these parameters. Unphysical ones raise `ParameterError`."""
        values = self._variables.values(self._one_row(x))
        self._route.complete(dict(values))
        return self._variables.model_with(values)

    def _chi2_of_row(self, row: list[float], workers: int) -> float:
        try:
            return self._route.chi2(self._variables.values(row), workers)
        except ParameterError:
            return math.inf

    def _one_row(self, x: Any) -> list[float]:
        x = self._as_array(x)
        if x.shape != self._shape:
            raise self._wrong_shape(x)
        return x.tolist()

    def _as_array(self, x: Any) -> Floats:
        if type(x) is not np.ndarray and (hasattr(x, "unit") or np.ma.is_masked(x)):
            raise InputError(f"x must be bare, unmasked numbers for {self.names}, not {x!r:.80}.")
        try:
            return np.asarray(x, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"x must be bare numbers for {self.names}: {error}") from None

    def _wrong_shape(self, x: Floats, alternative: str = "") -> InputError:
        return InputError(
            f"x must hold one number for each of {self.names}{alternative}, "
            f"but has shape {x.shape}."
        )

    def __repr__(self) -> str:
        return f"<Objective of ({', '.join(self.names)}) on {self._route.photometry.size} points>"
