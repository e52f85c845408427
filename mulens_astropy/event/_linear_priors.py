"""Priors on fitted fluxes, colours and astrometric terms, over which a solve integrates."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from mulens_astropy.data import FLUX_PER_MAG
from mulens_astropy.event._names import COLOUR, Name
from mulens_astropy.event._priors import Prior
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels import marginal, quadrature
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.kernels.linear import FIRST_ROW, TARGET, WEIGHT, keep_positive, solve_system
from mulens_astropy.kernels.quadrature import DEGREE, FIRST_POWER, LINEAR, LOGARITHM, RATIO

# The numbers of proposals for a draw of several terms: at first, and where none was allowed.
_PROPOSALS = (12, 500)
# A table reaches this far in a logarithm, which is beyond the largest flux.
_LARGEST_LOGARITHM = 140.0
_TOLERANCE = 1e-10
_MOST_HALVINGS, _MOST_PANELS = 30, 4000
# The ends are moved inwards, since a density may be zero or infinite at a limit.
_NODES = chebyshev.chebpts2(DEGREE + 1) * (1 - 1e-6)


class LinearPrior(NamedTuple):
    """A prior on a fitted term, or on a colour, which is ``offset - 2.5 log10(flux ratio)``.

    The term cannot be below ``least``, whatever the prior's support.
    """

    name: Name
    prior: Prior
    offset: float = 0.0
    least: float = -math.inf


class LinearPriors:
    """Priors on what a linear solve fits. They are the first of the terms of `kernels.linear`.

    Attributes
    ----------
    are_gaussian : bool
        Whether all are whole Gaussians in their terms, which `kernels.linear` can integrate.
    """

    def __init__(self, members: Sequence[LinearPrior]) -> None:
        # If two fluxes and their colour all have priors, it is the fluxes that are integrated.
        self.members = sorted(members, key=lambda one: one.name.kind == COLOUR)
        self.are_gaussian = all(map(_is_gaussian, members))
        self.n_residuals = len(members) + bool(members)
        tables = [_table(one) for one in self.members]
        length = max(map(len, tables), default=0)
        self._tables = np.zeros((len(tables), length, FIRST_POWER + DEGREE + 1))
        for padded, table in zip(self._tables, tables, strict=True):
            padded[: len(table)] = table

    def blank_terms(self, size: int) -> list[Floats]:
        """A term for each prior, with no rows yet."""
        terms = [blank_term(size) for _ in self.members]
        for term, one in zip(terms, self.members, strict=True):
            if self.are_gaussian and one.prior.gaussian:
                term[TARGET], term[WEIGHT] = one.prior.gaussian
        return terms

    def solve(
        self, system: Floats, terms: Floats, positive: Floats | None = None
    ) -> tuple[Floats, Floats, list[float]]:
        """The coefficients, a system with their covariance, and the priors' residuals.

        Terms with priors are at their posterior means, and the others are at their best. The
        squares of the residuals, with the chi2 of those coefficients, add up to -2 ln of the
        integral over the priors. The term ``positive`` is held at 0 if it would be negative.
        """
        total, gaussians = 0.0, terms
        if self.members:
            total, gaussians = marginal.marginalise(system, terms, self._tables)
        solved, final = solve_system(system, gaussians)
        if positive is not None:
            total += keep_positive(final, solved, positive)
        if not math.isfinite(total):
            solved[:] = math.nan
        if not self.members:
            return solved, final, []
        residuals = marginal.prior_residuals(system, terms, self._tables, solved, total)
        return solved, final, residuals.tolist()

    def equivalent_rows(self, system: Floats, terms: Floats) -> Floats:
        """For each prior, the weighted row of the Gaussian that has its effect on the errors."""
        own = marginal.marginalise(system, terms, self._tables)[1][: len(self.members)]
        return np.sqrt(own[:, [WEIGHT]]) * own[:, FIRST_ROW : FIRST_ROW + len(system) - 1]

    def values(self, terms: Floats, solved: Floats) -> Floats:
        """The values that have priors, along the last axis of some coefficients."""
        result = np.empty((*solved.shape[:-1], len(self.members)))
        for k, one in enumerate(self.members):
            top, bottom = terms[k, FIRST_ROW:].reshape(2, -1) @ solved.T
            if one.name.kind == COLOUR:
                with np.errstate(all="ignore"):
                    top = one.offset - 2.5 * np.log10(top / bottom)
            result[..., k] = top
        return result

    def draw(self, system: Floats, terms: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Rows of coefficients from their posterior, given the system of the data alone."""
        drawn, size = np.full((count, len(system) - 1), np.nan), len(self.members)
        for proposals in _PROPOSALS if size > 1 else (1,):
            if (waiting := np.flatnonzero(np.isnan(drawn[:, 0]))).size:
                normals = rng.standard_normal((waiting.size, drawn.shape[1]))
                uniforms = rng.random((waiting.size, proposals, size + 1))
                drawn[waiting] = marginal.draw(system, terms, self._tables, normals, uniforms)
        return drawn


def blank_term(size: int) -> Floats:
    """A term of `kernels.linear` that constrains nothing."""
    return np.zeros(FIRST_ROW + 2 * size)


def _is_gaussian(one: LinearPrior) -> bool:
    is_whole = one.prior.support == (-math.inf, math.inf) and one.least == -math.inf
    return is_whole and one.prior.gaussian is not None and one.name.kind != COLOUR


def _table(one: LinearPrior) -> Floats:
    """A prior as a table of `kernels.quadrature`."""
    prior, kind = one.prior, LINEAR
    if one.name.kind == COLOUR:
        kind = RATIO
    elif prior.is_of_logarithm or prior.is_loguniform:
        kind = LOGARITHM

    def to_y(values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            logarithms = np.log(np.maximum(values, 0))
        return (values, logarithms, (one.offset - values) * FLUX_PER_MAG)[kind]

    def penalties(y: Floats) -> Floats:
        if kind != LOGARITHM:
            return prior.penalties(y if kind == LINEAR else one.offset - y / FLUX_PER_MAG)
        return np.zeros(y.shape) if prior.is_loguniform else prior.penalties(np.exp(y))

    tail = np.geomspace(1e-6, 0.16, 4)
    quantiles = to_y(prior.quantile(np.r_[tail, 0.5, 1 - tail[::-1]]))
    centre, width = quantiles[4], abs(quantiles[5] - quantiles[3]) / 2
    reach = 1e15 * width + abs(centre) if kind == LINEAR else _LARGEST_LOGARITHM
    limits = np.array([max(prior.support[0], one.least), prior.support[1]])
    low, high = np.clip(np.sort(to_y(limits)), -reach, reach)
    steps = width * 8.0 ** np.arange(1, 17)
    edges = np.unique(
        np.clip(np.r_[low, high, quantiles, centre - steps, centre + steps], low, high)
    )
    panels = _panels(penalties, edges) if limits[0] < limits[1] and low < high else np.empty(0)
    if not panels.size:
        raise InputError(f"The prior on {prior.key!r} allows no value that this term can have.")
    # The density of y is that of the prior's key, times the key's change for a unit of y.
    rate = 1 / FLUX_PER_MAG if kind == RATIO else 1 / math.log(10) if prior.is_of_logarithm else 1
    header = np.zeros(panels.shape[1])
    header[quadrature.KIND], header[quadrature.MODE] = kind, to_y(np.array(prior.mode))
    header[quadrature.CONSTANT] = -2 * (prior.log_normalisation + math.log(rate))
    if kind == LOGARITHM and prior.is_loguniform:  # its penalty in y is 0
        header[quadrature.CONSTANT] = 2 * math.log(math.log(prior.support[1] / prior.support[0]))
    header[quadrature.SCALE] = prior.median if kind == LOGARITHM else 1.0
    return np.vstack([header, panels])


def _panels(function: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """Polynomials that follow a function where it is finite, from halving some intervals."""
    to_series = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE)).T
    to_powers = np.linalg.inv(np.vander(_NODES, increasing=True)).T
    ends, parts = np.column_stack([edges[:-1], edges[1:]]), []
    for halvings in range(_MOST_HALVINGS + 1):
        middles, halves = ends.mean(axis=1), np.diff(ends)[:, 0] / 2
        values = function(middles[:, None] + halves[:, None] * _NODES)
        is_finite = abs(values) < 1e100
        values = np.where(is_finite, values, 0.0)
        least, spread = values.min(axis=1), np.ptp(values, axis=1)
        excess = values - least[:, None]
        rounding = 1e-14 * spread * abs(middles) / halves
        error = abs(excess @ to_series[:, -2:]).sum(axis=1) - rounding
        is_last = halvings == _MOST_HALVINGS or len(ends) > _MOST_PANELS
        is_done = is_finite.all(axis=1) & (is_last | (error < _TOLERANCE * (1 + abs(least))))
        powers = excess @ to_powers
        powers[:, 0] += least
        # The function may dip below its least node, if only a little where that is at an end.
        dip = np.where(np.isin(values.argmin(axis=1), (0, DEGREE)), 1e-3, 0.1) * spread
        parts.append(np.column_stack([ends, least - dip, powers])[is_done])
        rest = is_finite.any(axis=1) & ~is_done & (ends[:, 0] < middles) & (middles < ends[:, 1])
        if is_last or not rest.any():
            break
        ends = np.c_[ends[:, 0], middles, middles, ends[:, 1]][rest].reshape(-1, 2)
    panels = np.vstack(parts)
    return panels[panels[:, 0].argsort()]
