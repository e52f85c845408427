"""chi2, or the whole posterior, as a function of plain floats."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.modeling import Model
from astropy.table import QTable
from numpy.typing import ArrayLike

from mulens_astropy._warnings import warn
from mulens_astropy.event._chains import chain_weights, flux_generator
from mulens_astropy.event._joint import JointLikelihood
from mulens_astropy.event._pickling import Deferred
from mulens_astropy.event._posterior import Posterior
from mulens_astropy.event._priors import Priors
from mulens_astropy.event._snapshot import EventSnapshot
from mulens_astropy.event._tables import marginal_flux_table, sample_table
from mulens_astropy.exceptions import InputError, ParameterError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.models import Values

if TYPE_CHECKING:
    from scipy.optimize import Bounds

    from mulens_astropy.event._event import Event


class Objective:
    """-2 ln(likelihood times priors) as a function of some parameters. See `Event.objective`.

    With no priors and no noise terms it is chi2. It can be pickled, and called from several
    threads. Parameters are bare numbers in their standard units, in the order of `names`; a dict,
    a table or a pandas object is matched by its labels. Fluxes that are not among them are fitted
    anew at each call, or integrated out if they have priors. Tied parameters follow their ties.
    Values that are unphysical, NaN, out of bounds or outside a prior's support give inf.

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

    def __init__(self, posterior: Posterior, snapshot: EventSnapshot) -> None:
        self._posterior, self._snapshot = posterior, Deferred(snapshot)
        self._shape = (len(posterior.variables.names),)
        self._prior_constant = sum(one.log_normalisation for one in posterior.on_vector.members)

    @property
    def names(self) -> tuple[str, ...]:
        """What the elements of ``x`` are."""
        return self._posterior.variables.names

    @property
    def x0(self) -> Floats:
        """The values that the event had when the objective was made."""
        return np.array(self._posterior.variables.start)

    @property
    def bounds(self) -> Bounds:
        """The physical values within the model's bounds and the priors' support, for SciPy."""
        from scipy.optimize import Bounds

        return Bounds(*self._posterior.limits())

    def __call__(self, x: ArrayLike) -> Any:
        """Return the value for one set of parameters, or an array of values for rows of them.

        Parameters
        ----------
        x : array-like
            One number for each of `names`, or rows of them.

        Returns
        -------
        float or ndarray
            -2 ln(likelihood times priors), up to a constant.
        """
        posterior = self._posterior
        if type(x) is np.ndarray and x.shape == self._shape and x.dtype.char == "d":
            return posterior.total(x.tolist(), posterior.priors)
        return self._total(x, posterior.priors)

    def log_likelihood(self, x: ArrayLike) -> Any:
        """Return the part of `log_probability` that is not in `log_prior` or `prior_transform`.

        It is -chi2 / 2, with the normalisation of any noise terms, and with the priors on what is
        not itself varied: derived values, fitted fluxes and colours.

        Parameters
        ----------
        x : array-like
            One number for each of `names`, or rows of them.

        Returns
        -------
        float or ndarray
            One number for each row.
        """
        return -0.5 * (self._total(x, self._posterior.on_derived) - self._posterior.offset)

    def log_prior(self, x: ArrayLike) -> Any:
        """Return the log density of the priors on the elements of ``x``; -inf out of bounds.

        Parameters
        ----------
        x : array-like
            One number for each of `names`, or rows of them.

        Returns
        -------
        float or ndarray
            One number for each row. An element with no prior adds nothing.
        """
        x = self._rows_or_row(x)
        penalties = np.array([self._posterior.prior_penalty(row) for row in _rows(x).tolist()])
        result = self._prior_constant - 0.5 * penalties
        return result if x.ndim == 2 else result.item()

    def log_probability(self, x: ArrayLike) -> Any:
        """Return `log_prior` plus `log_likelihood`, for a sampler such as emcee.

        Parameters
        ----------
        x : array-like
            One number for each of `names`, or rows of them.

        Returns
        -------
        float or ndarray
            One number for each row.
        """
        return self._prior_constant - 0.5 * (self(x) - self._posterior.offset)

    def prior_transform(self, cube: ArrayLike) -> Floats:
        """Return the ``x`` at some quantiles of the priors, for a nested sampler such as dynesty.

        A prior is cut to the model's bounds. A name with two bounds and no prior is uniform.

        Parameters
        ----------
        cube : array-like
            One number from 0 to 1 for each of `names`, or rows of them.

        Returns
        -------
        ndarray
            In the shape of ``cube``.
        """
        fractions = self._rows_or_row(self._posterior.variables.as_fractions(cube))
        if not np.all((fractions >= 0) & (fractions <= 1)):
            raise InputError(f"cube must hold numbers from 0 to 1, not {cube!r:.80}.")
        return self._posterior.from_unit_cube(fractions)

    def chi2_and_fluxes(self, x: ArrayLike) -> tuple[Any, Floats]:
        """Return the value and the fluxes that gave it, for one set of parameters or for rows.

        Parameters
        ----------
        x : array-like
            One number for each of `names`, or rows of them.

        Returns
        -------
        chi2 : float or ndarray
            The same as from a call.
        fluxes : ndarray
            The last two axes run over the datasets, and over the flux of each source and the blend.
            A flux with a prior is at its posterior mean. They are NaN where chi2 is inf.

        Examples
        --------
        >>> import numpy as np
        >>> import mulens_astropy as mu
        >>> lens, days = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20), 2459950 + np.arange(100)
        >>> data = mu.MulensData.from_fluxes(days, 100 * lens(days) + 7, 1.0)  # simulated
        >>> mu.Event(lens, data).objective(["t_E"]).chi2_and_fluxes([20])[1]
        array([[100.,   7.]])
        """
        x, posterior = self._rows_or_row(x), self._posterior
        totals, coefficients = posterior.fit_rows(_rows(x), posterior.priors)
        fluxes = coefficients[..., [*range(1, posterior.likelihood.evaluator.n_sources + 1), 0]]
        return (totals, fluxes) if x.ndim == 2 else (totals.item(), fluxes[0])

    def residuals(self, x: ArrayLike) -> Floats:
        """Return numbers whose squares add up to the value, for a least-squares optimiser.

        Parameters
        ----------
        x : array-like
            One number for each of `names`.

        Returns
        -------
        ndarray
            (flux - model) / flux_err at the good rows of each dataset in turn, made Gaussian and
            white by any noise model. Then one number for each dataset with noise terms, for
            each astrometric measurement and for each prior, and one for each integral over priors
            on fitted terms. All are inf where the value is.
        """
        return self._or_filled(self._posterior.residuals, x, (self._posterior.n_residuals,), np.inf)

    def gradient(self, x: ArrayLike) -> Floats:
        """Return the derivative of the value by each element of ``x``.

        Parameters
        ----------
        x : array-like
            One number for each of `names`.

        Returns
        -------
        ndarray
            In the shape of ``x``. All are NaN where the value is inf.
        """
        return self._or_filled(self._posterior.gradient, x, self._shape, np.nan)

    def jacobian(self, x: ArrayLike) -> Floats:
        """Return the derivatives of `residuals`, which allow for the change in the fitted fluxes.

        Parameters
        ----------
        x : array-like
            One number for each of `names`.

        Returns
        -------
        ndarray
            With a row for each residual, and a column for each element of ``x``. All are NaN where
            the value is inf.
        """
        shape = (*self._shape, self._posterior.n_residuals)
        return self._or_filled(self._posterior.jacobian, x, shape, np.nan).T

    def covariance(self, x: ArrayLike) -> Floats:
        """Return the covariance of ``x`` in the Gaussian approximation, about a best fit.

        It allows for the freedom of the fitted fluxes, and for the priors.

        Parameters
        ----------
        x : array-like
            One number for each of `names`.

        Returns
        -------
        ndarray
            A square matrix. The variance of what nothing constrains is inf.
        """
        return self._posterior.covariance(self._one_row(x))

    def fluxes(self, x: ArrayLike) -> QTable:
        """Return each dataset's fluxes, with errors that allow for the uncertainty of ``x``.

        Parameters
        ----------
        x : array-like
            One number for each of `names`, at a best fit.

        Returns
        -------
        `~astropy.table.QTable`
            The columns of `Event.fluxes`, whose errors hold the lens fixed and are often far
            smaller.
        """
        return marginal_flux_table(self._posterior, self._one_row(x))

    def samples(
        self,
        chain: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        seed: int | np.random.Generator | None = 0,
    ) -> QTable:
        """Return a chain as a table with units, derived values and fluxes.

        It warns if a chain without weights has plainly not converged.

        Parameters
        ----------
        chain : array-like
            Rows of one number for each of `names`. Further axes, as for walkers, are flattened.
        weights : array-like, optional
            One for each row, as from a nested sampler. A table's own ``weight`` is the default.
        seed : int or `numpy.random.Generator`, optional
            For the fitted fluxes. Each is drawn from its posterior for that row's lens, so that a
            column has the flux's whole uncertainty. Other data get other draws from one integer.

        Returns
        -------
        `~astropy.table.QTable`
            A column for each of `names`, for each given and derived parameter, for each flux, as
            in ``source_flux[OGLE]``, for each trend and astrometric term, and for each colour
            that has a prior. ``chi2`` is that of the data at the fitted fluxes, and ``deviance`` is
            their -2 ln(likelihood) with its normalisation. Any weights are in ``weight``, with a
            sum of 1. Epochs count from ``meta["t_ref"]``.
        """
        posterior, whole = self._posterior, self._posterior.variables.as_array(chain)
        rows = self._rows_or_row(whole.reshape(-1, whole.shape[-1]) if whole.ndim > 2 else whole)
        weights = chain_weights(chain, whole, self.names, weights)
        generator = flux_generator(seed, posterior.likelihood.solver.points[0])
        table = sample_table(posterior, _rows(rows), generator)
        if weights is not None:
            table["weight"] = weights
        return table

    def to_model(self, x: ArrayLike) -> Model:
        """Return a new model with these parameters. Unphysical ones raise `ParameterError`.

        A model holds no fluxes or noise terms, so this warns if any is varied or has a prior.

        Parameters
        ----------
        x : array-like
            One number for each of `names`.

        Returns
        -------
        `~astropy.modeling.Model`
            A copy of the event's model.
        """
        posterior = self._posterior
        values = posterior.values(self._one_row(x))
        if lost := [*posterior.varied.values(), *posterior.linear_keys]:
            warn(
                f"A model cannot keep {lost}, so an event of it will show another solution. Use "
                "to_event, whose event has the model too."
            )
        return posterior.variables.model_with(values)

    def to_event(self, x: ArrayLike) -> Event:
        """Return a new event that shows this solution in its chi2, tables and plots.

        Fluxes that were varied or had priors are held at their values, fitted limb darkening, flux
        ratios and noise models become its options, and its datasets have any rescaled errors.
        An objective of that event warns that those fluxes are held.

        Parameters
        ----------
        x : array-like
            One number for each of `names`.

        Returns
        -------
        Event
            With its own copies of the model and the datasets.
        """
        return self._snapshot.get().event_at(self._posterior, self._one_row(x))

    def _total(self, x: ArrayLike, priors: Priors) -> Any:
        x = self._rows_or_row(x)
        if x.ndim == 1:
            return self._posterior.total(x.tolist(), priors)
        return self._posterior.fit_rows(x, priors)[0]

    def _or_filled(
        self,
        function: Callable[[list[float]], Floats],
        x: ArrayLike,
        shape: tuple[int, ...],
        fill: float,
    ) -> Floats:
        row = self._one_row(x)
        with contextlib.suppress(ParameterError):
            return function(row)
        return np.full(shape, fill)

    def _one_row(self, x: ArrayLike) -> list[float]:
        x = self._posterior.variables.as_array(x)
        if x.shape != self._shape:
            raise self._wrong_shape(x)
        return x.tolist()

    def _rows_or_row(self, x: ArrayLike) -> Floats:
        x = self._posterior.variables.as_array(x)
        if x.ndim > 2 or x.shape[-1:] != self._shape:
            raise self._wrong_shape(x, ", or rows of them")
        return x

    def _wrong_shape(self, x: Floats, alternative: str = "") -> InputError:
        return InputError(
            f"x must hold one number for each of {self.names}{alternative}, "
            f"but has shape {x.shape}."
        )

    def __repr__(self) -> str:
        likelihood = self._posterior.likelihood
        data = f"{likelihood.solver.size} points"
        if isinstance(likelihood, JointLikelihood):
            data += f" and {likelihood.astrometry.edges[-1]} positions"
        return f"<Objective of ({', '.join(self.names)}) on {data}>"


def holding(objective: Objective, values: Values) -> Objective:
    """The same objective, sharing its tables, with the model's other parameters at new values."""
    other = copy.copy(objective)
    other._posterior = copy.copy(objective._posterior)
    other._posterior.variables = objective._posterior.variables.holding(values)
    return other


def read_vector(objective: Objective, x: Any) -> Floats:
    """One number for each of an objective's names, matched by any labels that they have."""
    return objective._posterior.variables.as_array(x).reshape(len(objective.names))


def _rows(x: Floats) -> Floats:
    return x.reshape(-1, x.shape[-1])
