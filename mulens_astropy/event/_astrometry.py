"""The linear solve of the astrometry: zero points, proper motion, parallax and theta_E."""

from __future__ import annotations

import cmath
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np

from mulens_astropy._numbers import as_number
from mulens_astropy.event._constraints import are_independent
from mulens_astropy.event._linear_priors import LinearPrior, LinearPriors, blank_term
from mulens_astropy.event._names import Name, Range
from mulens_astropy.event._positions import Light, Positions
from mulens_astropy.event._priors import Prior
from mulens_astropy.event._solve import NotFiniteError, covariance_root
from mulens_astropy.exceptions import DataError, InputError, ParameterError
from mulens_astropy.geometry import parallax_factors
from mulens_astropy.kernels.astrometry import fit_centre_of_light, in_chunks
from mulens_astropy.kernels.chi2 import weighted_sum
from mulens_astropy.kernels.jit import Complexes, Floats
from mulens_astropy.kernels.linear import (
    FIRST_ROW,
    TARGET,
    WEIGHT,
    chi2_at,
    design_residuals,
    reduce_design,
)
from mulens_astropy.models import HUGE, LensModel, Values, all_values, lens_settings, suggestion
from mulens_astropy.physical import KAPPA
from mulens_astropy.times import parse_time_system

ANGLE = "position_angle"
_YEAR = 365.25
_LARGEST_THETA_E = 1e9  # mas, which is the whole sky
_RATE = u.mas / u.yr
_KAPPA = KAPPA.to_value(u.mas / u.M_sun)
# These are positive, and lie along the lens's motion, so they are linear only if that is known.
_SIZES = {"theta_E": u.mas, "mu_rel": _RATE, "lens_mass": u.M_sun}
_NEIGHBOUR = {"neighbour_N": u.mas, "neighbour_E": u.mas, "mu_neighbour_N": _RATE}
_NEIGHBOUR["mu_neighbour_E"] = _RATE


class AstrometricSolution(NamedTuple):
    """The coefficients, the lens's direction in radians, and the rest as in `LinearSolution`."""

    coefficients: Floats
    angle: float
    residuals: Floats
    prior_residuals: list[float]
    system: Floats
    of_data: Floats

    @property
    def all_residuals(self) -> Floats:
        """Those of the measurements, and then those of the priors."""
        return np.concatenate([self.residuals, self.prior_residuals])


class Vectors(NamedTuple):
    """Coefficients by their meaning, as North + i East in mas and years."""

    zero_point: complex
    motion: complex
    parallax: float
    theta_E: complex
    neighbour: complex
    neighbour_motion: complex


class AstrometricTerms:
    """What can be held, varied or given a prior, as linear combinations of the coefficients.

    The coefficients are pairs, North and East, but for the parallax: each dataset's zero point, the
    proper motion, the parallax, theta_E as a vector, and any neighbour's offset and motion.
    """

    def __init__(self, model: LensModel, positions: Sequence[Positions]) -> None:
        settings, self.has_parallax = lens_settings(model), "pi_E" in all_values(model)
        self._has_components = "pi_E_N" in model.param_names
        self.epoch = float(np.median(np.concatenate([one.days for one in positions])))
        self._earth_velocity = 0j  # in au a year
        if self.has_parallax:
            self.epoch = settings["t_0_par"]
        if self.has_parallax and settings["annual_parallax"]:
            days, system = self.epoch + np.array([-0.01, 0.01]), settings["time_system"]
            factors = parallax_factors(days, parse_time_system(system), settings["coords"], None)
            self._earth_velocity = complex(*(factors @ [1, -1] * _YEAR / (days[1] - days[0])))
        self.own: list[str] = [f"position_{axis}[{one.key}]" for one in positions for axis in "NE"]
        self.own += ["mu_source_N", "mu_source_E", "pi_source", "theta_E", "theta_E"]
        self.first_shift = len(self.own) - 2
        units = {
            "theta_E": u.mas,
            ANGLE: u.deg,
            "mu_rel": _RATE,
            "mu_rel_N": _RATE,
            "mu_rel_E": _RATE,
        }
        if self.has_parallax:
            units["lens_mass"] = u.M_sun
        if unresolved := [one for one in positions if not one.is_resolved]:
            units |= {f"mu_{body}_{axis}": _RATE for body in ("source", "lens") for axis in "NE"}
            units |= dict.fromkeys(["pi_source", "pi_lens"][: 1 + self.has_parallax], u.mas)
            units |= {f"position_{axis}[{one.key}]": u.mas for one in unresolved for axis in "NE"}
        if any(one.blend == "neighbour" for one in positions):
            self.own += _NEIGHBOUR
            units |= _NEIGHBOUR
        self.ranges = {
            n: Range(0.0 if n in _SIZES else -HUGE, HUGE, unit) for n, unit in units.items()
        }

    def parallax_angle(self, values: Values) -> float:
        """The lens's direction of motion in degrees, for a model with parallax."""
        if self._has_components and not values["pi_E"]:
            raise ParameterError(
                "A parallax of zero does not say which way the lens moves, which astrometry needs. "
                "Start from a small parallax, or remove pi_E_N and pi_E_E from the model."
            )
        return values["phi_pi"]

    def row(self, name: str, values: Values, angle: float) -> Floats:
        """What a term gains for a unit of each coefficient. That of the angle is across theta_E."""
        row, along, first = np.zeros(len(self.own)), cmath.rect(1.0, angle), self.first_shift
        size = values.get("pi_E", 0.0)
        if name in ("mu_rel_N", "mu_lens_N", "mu_rel_E", "mu_lens_E"):
            # mu_helio = mu_geo + pi_rel v_earth / au (Dong et al. 2009)
            axis, drift = int(name[-1] == "E"), size * self._earth_velocity
            along *= (drift.real, drift.imag)[axis]
            along += (1, 1j)[axis] * _YEAR / values["t_E"]
            row[first - 3 + axis] = "lens" in name
        elif name == "pi_lens":
            along, row[first - 1] = along * size, 1.0
        elif name == "lens_mass":
            along *= 1 / (_KAPPA * size) if size else math.inf
        elif name == "mu_rel":
            along *= _YEAR / values["t_E"]
        elif name == ANGLE:
            along *= 1j
        elif name != "theta_E":
            along, row[self.own.index(name)] = 0j, 1.0
        row[first], row[first + 1] = along.real, along.imag
        return row

    def vectors(self, coefficients: Floats, index: int) -> Vectors:
        """The coefficients that one dataset sees."""
        first, padded = self.first_shift, np.append(coefficients, np.zeros(len(_NEIGHBOUR)))
        starts = 2 * index, first - 3, first, first + 2, first + 4
        zero, motion, *others = (complex(*padded[start : start + 2]) for start in starts)
        return Vectors(zero, motion, padded[first - 1], *others)

    def years(self, days: Floats) -> Floats:
        """The time since the epoch of the positions."""
        return (days - self.epoch) / _YEAR

    def quantities(self, values: Values, coefficients: Floats, angle: float) -> dict[str, Any]:
        """Every term, and the lens's distance, for some coefficients or for rows of them."""
        with np.errstate(all="ignore"):
            found = {name: coefficients @ self.row(name, values, angle) for name in self.ranges}
            if "lens_mass" in found:  # its row is not finite where pi_E is 0
                found["lens_mass"] = found["theta_E"] / (_KAPPA * values["pi_E"])
            turn = 0.0 if self.has_parallax else np.arctan2(found[ANGLE], abs(found["theta_E"]))
            found[ANGLE] = np.degrees(angle + turn) + 0 * found["theta_E"]
            result = {name: u.Quantity(found[name], own.unit) for name, own in self.ranges.items()}
            if "pi_lens" in found:
                distance = np.where(found["pi_lens"] > 0, 1 / found["pi_lens"], np.inf)
                result["lens_distance"] = distance * u.kpc
        return result

    def read_held(self, held: Mapping[str, object]) -> dict[str, float]:
        """The event's ``astrometry`` option, as bare numbers."""
        numbers = {}
        for name, value in held.items():
            if name not in self.ranges:
                raise InputError(
                    f"astrometry= names {name!r}.{suggestion(str(name), self.ranges)} The terms "
                    f"are {', '.join(self.ranges)}."
                )
            numbers[name] = as_number(value, name, self.ranges[name].unit)
            if numbers[name] < self.ranges[name].low:
                raise ParameterError(f"{name} must be zero or more, not {value}.")
        return numbers


class AstrometricSolve:
    """All the astrometric datasets as one linear problem. ``varied`` terms are among the values."""

    def __init__(
        self,
        terms: AstrometricTerms,
        positions: Sequence[Positions],
        held: Mapping[str, float],
        varied: Sequence[str],
        priors: Sequence[LinearPrior],
    ) -> None:
        self.terms, self.positions = terms, positions
        self.priors = LinearPriors(
            [p._replace(least=terms.ranges[p.name.kind].low) for p in priors]
        )
        self.edges = np.cumsum([0, *(one.days.size for one in positions)])
        self._sees_source = [not one.is_resolved for one in positions]
        self.size = sum(one.measured.size for one in positions)
        self._weighed = [one.name.kind for one in priors]
        for name in varied:
            if name in held:
                raise ParameterError(f"Cannot vary {name}, which the event holds in astrometry=.")
        chosen = [*held, *varied, *self._weighed]
        if ANGLE in chosen and terms.has_parallax:
            raise InputError(
                f"{ANGLE} is the direction of the model's parallax; use phi_pi instead."
            )
        if ANGLE in self._weighed:
            raise InputError(f"To give {ANGLE} a prior, add it to the names to vary.")
        # A neighbour moves with the source, unless its motion is asked for.
        still = [
            n for n in _NEIGHBOUR if n.startswith("mu") and n in terms.ranges and n not in chosen
        ]
        self._held, self._varied = dict.fromkeys(still, 0.0) | dict(held), list(varied)
        self._has_neighbour = "neighbour_N" in terms.ranges
        self._neighbour_curves = self._has_neighbour * (1 if len(still) == 2 else 2)
        self._exact = [name for name in (*self._held, *varied) if name != ANGLE]
        self._knows_angle = terms.has_parallax or ANGLE in chosen
        self._sizes = [name for name in chosen if name in _SIZES]
        for names in [self._exact, *([*self._exact, name] for name in self._weighed)]:
            if not self._are_independent(names):
                raise InputError(f"Of the astrometric terms {names}, one follows from the others.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if "_lazy" not in name}

    def solve(self, light: Light, values: Values, is_positive: bool = True) -> AstrometricSolution:
        """The solution, in which theta_E may be negative unless it ``is_positive``."""
        (epochs, projections, fixed), (shift, share) = self._lazy_design, light.shifts()
        curves = [shift, share, share * self._lazy_years] if self._has_neighbour else [shift]
        columns = [row for curve in curves for row in _pair(projections.conj() * curve[epochs])]
        design, whole = np.vstack([fixed[:-1], *columns, fixed[-1]]), np.array([0, self.size])
        system = reduce_design(design, np.ones(self.size), whole)
        solved, angle, final, of_priors = self._constrain(system, values, is_positive)
        residuals = design_residuals(design, whole, system, solved)
        return AstrometricSolution(solved, angle, residuals, of_priors, final, system)

    def total(self, light: Light, values: Values) -> float:
        """-2 ln(probability), by the fast case if that is accurate."""
        sizes = len(self.terms.own), self._neighbour_curves
        system = fit_centre_of_light(*light, *self._lazy_fixed_fit, *sizes)
        if math.isnan(system[-1, -1]):
            found = self.solve(light, values)
            return weighted_sum(found.all_residuals, found.all_residuals)
        solved, _, _, of_priors = self._constrain(system, values, True)
        return chi2_at(system, solved) + sum(r * r for r in of_priors)

    def check(self, solution: AstrometricSolution) -> AstrometricSolution:
        """Return a solution, unless the data cannot determine one of its terms."""
        if self._sizes and not self._knows_angle:
            raise InputError(
                f"Without parallax, holding {self._sizes[0]} or giving it a prior needs the lens's "
                f"direction. Vary or hold {ANGLE} too."
            )
        weights = solution.system.diagonal()
        names = [n for n, w in zip(self.terms.own, weights, strict=False) if not w]
        if names := [name for name in dict.fromkeys(names) if name in self.terms.ranges]:
            raise DataError(
                f"The astrometry in {[one.label for one in self.positions]} cannot constrain "
                f"{', '.join(names)}. Add epochs, hold terms with astrometry=, or give them priors."
            )
        return solution

    def root(self, light: Light, values: Values) -> Floats:
        """That of the coefficients' covariance, in which theta_E may pass through zero."""
        return covariance_root(self.solve(light, values, False).system)

    def draw(
        self, solution: AstrometricSolution, values: Values, count: int, rng: np.random.Generator
    ) -> Floats:
        """Rows of coefficients from their posterior, in which theta_E is positive."""
        terms, priors = self.terms_at(values, solution.angle, self._knows_angle), self.priors
        if not self._sizes:
            size = self.terms_at(values, solution.angle)[-1]
            terms, priors = np.vstack([size, terms]), self._lazy_positive_priors
        return priors.draw(solution.of_data, terms, count, rng)

    def terms_to_hold(self) -> list[str]:
        """Terms that, held at their values, stand in for those that are varied or have priors."""
        chosen: list[str] = []
        for name in self._weighed:
            if self._are_independent([*self._exact, *chosen, name]):
                chosen.append(name)
        return [*self._varied, *chosen]

    def _constrain(
        self, system: Floats, values: Values, is_positive: bool
    ) -> tuple[Floats, float, Floats, list[float]]:
        """The coefficients, the angle, the final system and the priors' residuals."""
        if self._knows_angle:
            if self.terms.has_parallax:
                given = self.terms.parallax_angle(values)
            else:
                given = self._value(ANGLE, values)
            angle = math.radians(given)
        else:
            angle, first = 0.0, self.terms.first_shift
            solved, final, of_priors = self.priors.solve(system, self.terms_at(values, 0.0, False))
            angle = math.atan2(solved[first + 1], solved[first])
        if self._knows_angle or self._sizes:
            terms = self.terms_at(values, angle)
            positive = terms[-1] if is_positive else None
            solved, final, of_priors = self.priors.solve(system, terms, positive)
        if not math.isfinite(system[-1].sum() + solved.sum()):
            raise NotFiniteError("The astrometric model is not finite, or cannot meet its priors.")
        return solved, angle, final, of_priors

    def terms_at(self, values: Values, angle: float, is_directed: bool = True) -> Floats:
        """Those of `kernels.linear`. With no direction, any term that needs one is left blank."""
        names, size = [*self._weighed, *self._exact, ANGLE, "theta_E"], len(self.terms.own)
        table = self._lazy_terms.copy()
        for index, name in enumerate(names):
            if is_directed or name not in (*_SIZES, ANGLE):
                table[index, FIRST_ROW : FIRST_ROW + size] = self.terms.row(name, values, angle)
            else:
                table[index] = blank_term(size)
        for index, name in enumerate(self._exact, start=len(self._weighed)):
            table[index, TARGET] = self._value(name, values)
        return table

    def _value(self, name: str, values: Values) -> float:
        return self._held[name] if name in self._held else values[name]

    def _are_independent(self, names: list[str]) -> bool:
        values = {"t_E": 30.0, "pi_E": 0.3}
        names = [*names, ANGLE] if self._knows_angle else names
        return are_independent([self.terms.row(name, values, 1.0) for name in names])

    @functools.cached_property
    def _lazy_terms(self) -> Floats:
        size = len(self.terms.own)
        exact = np.tile(blank_term(size), (len(self._exact) + 2, 1))
        exact[:-1, WEIGHT] = math.inf
        return np.vstack([*self.priors.blank_terms(size), exact])

    @functools.cached_property
    def _lazy_positive_priors(self) -> LinearPriors:
        from scipy.stats import uniform

        flat = Prior("theta_E", uniform(0, _LARGEST_THETA_E), "theta_E")
        return LinearPriors([LinearPrior(Name("theta_E", ()), flat), *self.priors.members])

    @functools.cached_property
    def _lazy_years(self) -> Floats:
        return self.terms.years(np.concatenate([one.days for one in self.positions]))

    @functools.cached_property
    def _lazy_design(self) -> tuple[Any, Complexes, Floats]:
        """Each measurement's epoch and projection, and the fixed curves followed by the data."""
        members = self.positions
        epochs = np.concatenate([o.epochs + e for o, e in zip(members, self.edges, strict=False)])
        projections = np.concatenate([one.projections for one in members])
        seen = np.repeat(self._sees_source, np.diff(self.edges))
        curves = [
            seen * (start <= np.arange(seen.size)) * (np.arange(seen.size) < stop)
            for start, stop in itertools.pairwise(self.edges)
        ]
        curves += [seen * self._lazy_years, seen * np.concatenate([one.factors for one in members])]
        rows = [row for curve in curves for row in _pair(projections.conj() * curve[epochs])]
        return (
            epochs,
            projections,
            np.vstack([*rows[:-1], np.concatenate([o.measured for o in members])]),
        )

    @functools.cached_property
    def _lazy_fixed_fit(self) -> tuple[Floats, Floats]:
        """The kernels' tables, and the system of the fit without a lens."""
        epochs, projections, fixed = self._lazy_design
        design = fixed.copy()
        system = reduce_design(design, np.ones(self.size), np.array([0, self.size]))
        north, east = projections.real, projections.imag
        products = [north * north, north * east, east * east]
        products += [axis * row for row in (fixed[-2], design[-1]) for axis in (north, east)]
        sums = [np.bincount(epochs, product) for product in products]
        seen = np.repeat(self._sees_source, np.diff(self.edges))
        tables = np.array([*sums[:3], seen * self._lazy_years, *sums[3:]])
        return in_chunks(tables, self.edges), system


def _pair(projected: Complexes) -> tuple[Floats, Floats]:
    """The columns of the North and of the East part of a curve's complex coefficient."""
    return projected.real, -projected.imag
