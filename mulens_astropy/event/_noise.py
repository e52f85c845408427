"""Noise that is not white and Gaussian with the given errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np

from mulens_astropy._numbers import Unit, as_number, unit_of
from mulens_astropy.data import FLUX_PER_MAG
from mulens_astropy.event._survey_noise import Noise, Sampling, Series, SurveyNoise
from mulens_astropy.exceptions import InputError, MissingExtraError, ParameterError
from mulens_astropy.kernels.jit import Floats


@dataclass(frozen=True)
class StudentT:
    """Heavy-tailed noise, under which an outlier has little pull on a fit.

    Each residual, divided by its error, follows Student's t distribution.

    Parameters
    ----------
    dof : float, optional
        The degrees of freedom. 1 gives a Cauchy distribution, and a large number a Gaussian.

    Examples
    --------
    A simulated light curve with one wild point:

    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    >>> data = mu.simulate(lens, np.linspace(2459950, 2460050, 200), flux_err=1, seed=1)
    >>> data["flux"][100] += 1000
    >>> event = mu.Event(lens, data, noise={0: mu.StudentT(dof=4)})
    >>> event.fluxes()["source_flux"].round().tolist()
    [100.0]
    """

    dof: float = 4.0

    def __post_init__(self) -> None:
        _set_positive(self, "dof", None)


@dataclass(frozen=True)
class CorrelatedNoise:
    """A Gaussian process in time, added to a dataset's white noise. It needs the ``gp`` extra.

    It is solved by celerite2 (Foreman-Mackey et al. 2017), in a time linear in the points.

    Parameters
    ----------
    amplitude : float or Quantity
        The standard deviation of the process, in the dataset's unit of flux.
    timescale : float or Quantity [d]
        The length of a Matern-3/2 covariance, or with ``quality`` an oscillator's undamped period.
    quality : float, optional
        The quality factor of a damped oscillator, for a variable star.

    Examples
    --------
    >>> import mulens_astropy as mu
    >>> mu.CorrelatedNoise(amplitude=2, timescale=0.5)
    CorrelatedNoise(amplitude=2.0, timescale=0.5, quality=None)
    """

    amplitude: float | u.Quantity
    timescale: float
    quality: float | None = None

    def __post_init__(self) -> None:
        unit = unit_of(self.amplitude)
        _set_positive(self, "amplitude", unit)
        if unit is not None:
            object.__setattr__(self, "amplitude", self.amplitude * unit)
        _set_positive(self, "timescale", u.day)
        if self.quality is not None:
            _set_positive(self, "quality", None)


NoiseModel = StudentT | CorrelatedNoise | SurveyNoise


def check_noise(noise: object, unit: Unit | None) -> NoiseModel | None:
    """A dataset's noise model, with any amplitude as a bare number in its unit of flux."""
    if isinstance(noise, CorrelatedNoise):
        _celerite()
        return replace(noise, amplitude=as_number(noise.amplitude, "The noise's amplitude", unit))
    if noise is None or isinstance(noise, StudentT | SurveyNoise):
        return noise
    raise InputError(
        f"noise must hold a SurveyNoise, a StudentT or a CorrelatedNoise, not {noise!r:.60}."
    )


def whiten(noise: CorrelatedNoise, days: Floats, variances: Floats, curves: Floats) -> Floats:
    """Replace the rows of ``curves`` by their innovations, and return the variances of those.

    With the covariance factored as L D L^T, they are L^-1 curve and D.
    """
    celerite, term, days = _celerite(), _term(noise), days - days[0]
    rates, diagonal, left, right = term.get_celerite_matrices(days, variances)
    try:
        diagonal, right = celerite.driver.factor(
            days, rates, diagonal, left, right, diagonal, right
        )
    except celerite.driver.LinAlgError:
        raise ParameterError(f"{noise} is too strong beside the white noise to solve.") from None
    columns = np.ascontiguousarray(curves.T)
    curves[...] = celerite.driver.solve_lower(days, rates, left, right, columns, columns).T
    return diagonal


def correlated_flux(
    noise: NoiseModel | None, series: Series, residuals: Floats, at: Floats
) -> Floats:
    """The mean of a noise model's process on the days ``at``, which may be in any order, or NaN.

    It is conditioned on the residuals in flux of the good rows. It is 0 if there is no process.
    """
    mean, days = np.zeros(at.size), series.days
    if isinstance(noise, SurveyNoise):
        mean = np.interp(at, days, Noise.of(Sampling.of([series]), [noise]).drift(residuals))
    if isinstance(noise, CorrelatedNoise):
        process = _celerite().GaussianProcess(_term(noise), days - days[0], diag=series.error**2)
        order = at.argsort()[: np.isfinite(at).sum()]
        mean[order] = process.predict(residuals, at[order] - days[0])
    return mean


def gaussian_equivalent(noise: StudentT, residuals: Floats) -> tuple[Floats, float]:
    """Residuals whose squares are -2 ln(likelihood), and its constant less that of a Gaussian."""
    dof = noise.dof
    squares = (dof + 1) * np.log1p(residuals**2 / dof)
    if dof < 100:
        each = 2 * (math.lgamma(dof / 2) - math.lgamma((dof + 1) / 2)) + math.log(dof / 2)
    else:  # the logarithms cancel, so use their asymptotic series
        each = 1 / (2 * dof) - dof**-3 / 12 + dof**-5 / 10
    return np.copysign(np.sqrt(squares), residuals), each * residuals.size


def curvature_ratios(noise: NoiseModel | None, equivalent: Floats) -> Floats:
    """For each Gaussian-equivalent residual, its square's curvature over the Gauss-Newton one."""
    if not isinstance(noise, StudentT):
        return np.ones(equivalent.size)
    logarithm = np.maximum(equivalent**2 / (noise.dof + 1), 1e-300)
    return logarithm / np.expm1(logarithm) - logarithm


def rescaled_variances(
    variances: Floats, scale: float, floor: float, total: Floats | float
) -> Floats:
    """k^2 (sigma^2 + e_min^2) of Yee et al. (2012), for a floor in magnitudes of the total flux."""
    return scale**2 * (variances + (FLUX_PER_MAG * floor * total) ** 2)


def total_flux(coefficients: Floats, basis: Sequence[Floats]) -> Floats:
    """The model's light from the star. A negative blend is a reference flux that was subtracted."""
    return coefficients[1 : 1 + len(basis)] @ np.array(basis) + max(coefficients[0], 0.0)


def _set_positive(noise: NoiseModel, name: str, unit: Unit | None) -> None:
    if not (number := as_number(getattr(noise, name), name, unit)) > 0:
        raise ParameterError(f"The noise's {name} must be above zero, not {number}.")
    object.__setattr__(noise, name, number)


def _term(noise: CorrelatedNoise) -> Any:
    terms = _celerite().terms
    if noise.quality is not None:
        return terms.SHOTerm(sigma=noise.amplitude, rho=noise.timescale, Q=noise.quality)
    # Celerite's Matern term is a limit, which it misses by (eps * timescale)^2.
    eps = 1e-4 / noise.timescale
    return terms.Matern32Term(sigma=noise.amplitude, rho=noise.timescale, eps=eps)


def _celerite() -> Any:
    try:
        import celerite2.driver
    except ImportError:
        raise MissingExtraError(
            "CorrelatedNoise needs celerite2: pip install 'mulens_astropy[gp]'."
        ) from None
    return celerite2
