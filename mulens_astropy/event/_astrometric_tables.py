"""The astrometric solution and its residuals, for users and for plots."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable, vstack

from mulens_astropy.data import AstrometryData, Dataset
from mulens_astropy.event._joint import JointLikelihood
from mulens_astropy.event._photometry import model_days
from mulens_astropy.event._positions import PositionEvaluator, factors_at
from mulens_astropy.exceptions import EphemerisError
from mulens_astropy.kernels.jit import Complexes, Floats, Integers
from mulens_astropy.models import LensModel, Values, lens_settings

# The fraction of their errors by which the coefficients are moved, to carry those to the terms.
_STEP = 1e-4


class SkyTrack(NamedTuple):
    """One dataset's model on some days, as North + i East in mas.

    ``source`` is its place without a lens, from the ``zero_point``. The ``lens`` counts from there,
    and so does the ``shift`` of what is measured, which is the lens if the dataset ``is_resolved``.
    """

    days: Floats
    source: Complexes
    lens: Complexes
    shift: Complexes
    zero_point: complex
    is_resolved: bool

    @property
    def unlensed(self) -> Complexes:
        """The source's place in the dataset's own coordinates."""
        return (self.zero_point + self.source) * (not self.is_resolved)


def solution_with_errors(likelihood: JointLikelihood, values: Values) -> dict[str, u.Quantity]:
    """The mapping that `Event.astrometric_solution` describes."""
    (solution, fluxes), solver = likelihood.checked_positions(values), likelihood.astrometry
    steps = _STEP * solver.root(likelihood.centroids.light(values, fluxes), values).T
    best, up, down = (
        solver.terms.quantities(values, solution.coefficients + step, solution.angle)
        for step in (0.0, steps, -steps)
    )
    result: dict[str, u.Quantity] = {}
    for name, value in best.items():
        with np.errstate(invalid="ignore"):
            error = np.linalg.norm(up[name] - down[name]) / (2 * _STEP)
        result |= {name: value, f"{name}_err": error if np.isfinite(value) else abs(value)}
    return result | {"epoch": solver.terms.epoch * u.day}


def draw_terms(
    likelihood: JointLikelihood,
    values: Values,
    fluxes: Floats,
    count: int,
    generator: np.random.Generator,
) -> tuple[float, dict[str, u.Quantity]]:
    """The astrometric chi2, and every term drawn from its posterior for these values."""
    solver, light = likelihood.astrometry, likelihood.centroids.light(values, fluxes)
    solution = solver.solve(light, values)
    drawn = solver.draw(solution, values, count, generator)
    chi2 = float(solution.residuals @ solution.residuals)
    return chi2, solver.terms.quantities(values, drawn, solution.angle)


def model_track(
    model: LensModel,
    data: AstrometryData,
    likelihood: JointLikelihood,
    values: Values,
    index: int,
    days: Floats | None = None,
) -> SkyTrack:
    """The model on some days, or else at every row; NaN at bad rows beyond an ephemeris."""
    (solution, fluxes), settings = likelihood.checked_positions(values), lens_settings(model)
    one, terms = likelihood.astrometry.positions[index], likelihood.astrometry.terms
    found = terms.vectors(solution.coefficients, index)

    def places(days: Floats, rows: Integers | None) -> tuple[Floats | Complexes, ...]:
        evaluator, years = PositionEvaluator(model, [replace(one, days=days)]), terms.years(days)
        (shift, share), path = evaluator.light(values, fluxes).shifts(), evaluator.lens_path(values)
        factors = factors_at(data, rows, days, settings, one.observer)
        shift = found.theta_E * shift + share * (found.neighbour + found.neighbour_motion * years)
        source = found.motion * years + found.parallax * factors
        return days, source, found.theta_E * (path[0] + 1j * path[1]), shift

    if days is not None:
        whole = np.array(places(days, None))
    else:
        whole = np.full((4, len(data)), complex(np.nan, np.nan))
        whole[:, one.rows] = places(one.days, one.rows)
        if (bad := np.setdiff1d(np.arange(len(data)), one.rows)).size:
            with contextlib.suppress(EphemerisError), np.errstate(invalid="ignore"):
                whole[:, bad] = places(model_days(data, bad, settings, one.observer), bad)
    return SkyTrack(whole[0].real, whole[1], whole[2], whole[3], found.zero_point, one.is_resolved)


def position_table(
    model: LensModel, datasets: Sequence[Dataset], likelihood: JointLikelihood, values: Values
) -> QTable:
    """The table that `Event.astrometric_residuals` describes."""
    parts = []
    for index, one in enumerate(likelihood.astrometry.positions):
        data: Any = datasets[one.position]
        track = model_track(model, data, likelihood, values, index)
        total = track.unlensed + track.shift
        part = {"dataset": np.full(len(data), one.label), "jd": track.days * u.day}
        for name, position in (("model", total), ("unlensed", track.unlensed)):
            part |= {f"{name}_north": position.real * u.mas, f"{name}_east": position.imag * u.mas}
        absent = np.full(len(data), np.nan) * u.mas
        residuals = dict.fromkeys(("north", "east", "along_scan"), absent)
        if data.is_along_scan:
            along = (total * np.exp(-1j * data["scan_angle"].to_value(u.rad))).real
            residuals["along_scan"] = data["along_scan"] - along * u.mas
        else:
            residuals |= {axis: data[axis] - part[f"model_{axis}"] for axis in ("north", "east")}
        part |= {f"residual_{name}": column.to(u.mas) for name, column in residuals.items()}
        parts.append(QTable(part | {"bad": np.array(data["bad"])}))
    return vstack(parts)


def chi2_by_row(likelihood: JointLikelihood, values: Values) -> list[tuple[int, Integers, Floats]]:
    """For each astrometric dataset: its position, its good rows and their terms of chi2."""
    squares, result = likelihood.checked_positions(values)[0].residuals ** 2, []
    for one in likelihood.astrometry.positions:
        own, squares = squares[: one.epochs.size], squares[one.epochs.size :]
        result.append((one.position, one.rows, np.bincount(one.epochs, own).astype(float)))
    return result
