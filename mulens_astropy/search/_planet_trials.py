"""Simulated planets, and whether a single lens can fit them."""

import copy
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from mulens_astropy._warnings import record_warnings
from mulens_astropy.data import MulensData
from mulens_astropy.event import Event
from mulens_astropy.exceptions import AccuracyWarning, DataError, ParameterError
from mulens_astropy.kernels.jit import Complexes, Floats
from mulens_astropy.models import BinaryLens, LensModel, all_values, given_values, lens_settings

Integers = NDArray[np.intp]

# The length of a bin, as a share of the source's distance from the caustics, and the path of an
# image within it, as a share of that image's distance from the planet. The light curve is smooth on
# these scales, so a bin loses under 1% of its chi2.
_BIN_LENGTH, _IMAGE_BIN_LENGTH = 0.08, 0.16
_MOST_STEPS = 100
# A fit ends once it can gain no more than this share of its excess over the threshold.
_NEGLIGIBLE_GAIN = 0.1
_LEAST_DAMPING, _MOST_DAMPING = 1e-9, 1e6


class NodeResult(TypedDict):
    """A 0 or a 1 for each angle, and the first accuracy warning, as a checkpoint stores them."""

    detected: str
    warning: str


@dataclass(frozen=True)
class _Group:
    """The rows that share an observer and a limb-darkening law, in order of time."""

    rows: Integers
    days: Floats
    single: LensModel
    binary: LensModel

    def path(self) -> Complexes:
        """Return the source's place at each row, relative to the single lens."""
        x, y = self.single.trajectory(self.days).T
        return np.asarray(x + 1j * y, np.complex128)


class PlanetTrials:
    """Tries the planet of one (s, q) at every angle, at the epochs and errors of an event."""

    def __init__(self, event: Event, single: LensModel, n_angles: int, threshold: float) -> None:
        self.angles, self.threshold = 360 * (np.arange(n_angles) + 0.5) / n_angles, threshold
        fluxes, rows = event.fluxes(), event.residuals()
        rows = rows[~rows["bad"]]
        self.source_flux = np.array(fluxes["source_flux"])
        if not np.any(self.source_flux > 0):
            raise DataError(
                "The source's flux is not positive in any dataset. Fit the model first."
            )
        self.datasets = np.repeat(np.arange(len(fluxes)), fluxes["n_points"])
        self.days, self.weights = np.array(rows["jd"].value), np.array(rows["flux_err"]) ** -2.0
        self.rho = all_values(single)["rho"]
        self.groups = self._groups(event, single)

    def __call__(self, node: tuple[float, float]) -> NodeResult:
        s, q = node
        datasets, weights, groups = self._binned(s, q)
        values = given_values(groups[0].binary) | {"s": s, "q": q}
        magnification, flags = np.empty(weights.size), ""
        with record_warnings(AccuracyWarning) as texts:
            fit = _SingleLensFit(datasets, np.sqrt(weights), groups, self.threshold)
            for alpha in self.angles:
                parameters = (values | {"alpha": alpha}).values()
                for group in groups:
                    magnification[group.rows] = group.binary.evaluate(group.days, *parameters)
                flags += "1" if fit.fails(self.source_flux[datasets] * magnification) else "0"
        return {"detected": flags, "warning": texts[0] if texts else ""}

    @property
    def is_sparse(self) -> bool:
        """Whether the epochs are too far apart to share a bin, whatever the planet."""
        paths = [group.path() for group in self.groups]
        return all((_shares(path, _BIN_LENGTH * np.abs(path)) == 1).all() for path in paths)

    def _groups(self, event: Event, single: LensModel) -> list[_Group]:
        """Join the datasets that see one light curve, since each evaluation has a fixed cost."""
        has_parallax = hasattr(single, "pi_E_N")
        members: dict[tuple[int, str], list[int]] = {}
        settings = []
        for index, data in enumerate(d for d in event.datasets if isinstance(d, MulensData)):
            own = has_parallax and data.observer is not None
            observer = data.observer if own else single.observer
            law = event.limb_darkening.get(data.band or "", single.limb_darkening)
            settings.append({"observer": observer, "limb_darkening": law})
            members.setdefault((id(observer), repr(law)), []).append(index)
        groups = []
        for indices in members.values():
            rows = np.flatnonzero(np.isin(self.datasets, indices))
            rows = rows[np.argsort(self.days[rows])]
            lens = single.replace(**settings[indices[0]])
            groups.append(_Group(rows, self.days[rows], lens, _with_planet(lens)))
        return groups

    def _binned(self, s: float, q: float) -> tuple[Integers, Floats, list[_Group]]:
        """Return each bin's dataset and weight, and the groups of the bins."""
        places, rings = np.empty(self.days.size, np.intp), _caustic_rings(s, q)
        for group in self.groups:
            path = group.path()
            radii = abs(path)[:, None]
            clearance = np.maximum(rings[:, 0] - radii, radii - rings[:, 1]).min(axis=1) - self.rho
            shares = _shares(path, _BIN_LENGTH * clearance)
            # An image that passes the planet makes a narrow ridge or dip, even far from a caustic.
            for image in _images(path):
                shares = np.maximum(shares, _shares(image, _IMAGE_BIN_LENGTH * abs(abs(image) - s)))
            places[group.rows] = np.append(0, np.cumsum(shares))
        keys, bins = np.unique(self.datasets * places.size + places, return_inverse=True)
        weights = np.bincount(bins, self.weights).astype(float)
        days = self.days[0] + np.bincount(bins, self.weights * (self.days - self.days[0])) / weights
        groups = []
        for group in self.groups:
            rows = np.unique(bins[group.rows])
            rows = rows[np.argsort(days[rows])]
            # A model remembers its last epochs, so threads must not share one.
            groups.append(
                _Group(rows, days[rows], copy.copy(group.single), copy.copy(group.binary))
            )
        return keys // places.size, weights, groups


def _shares(path: Complexes, lengths: Floats) -> Floats:
    """Return the share of a bin that each step fills, given the longest bin at each place."""
    steps, lengths = abs(np.diff(path)), np.minimum(lengths[:-1], lengths[1:])
    return np.divide(steps, lengths, out=np.ones(steps.size), where=steps < lengths)


def _images(path: Complexes) -> tuple[Complexes, Complexes]:
    """Return the major and the minor image of a single lens."""
    major = (path + np.exp(1j * np.angle(path)) * np.hypot(abs(path), 2)) / 2
    return major, path - major


def _with_planet(single: LensModel) -> LensModel:
    """Return a binary lens with the same path past its central caustic."""
    given, values = given_values(single), all_values(single)
    replaced = ("t_0", "u_0", "t_E", "t_eff")
    path = {"t_0_central": values["t_0"], "u_0_central": values["u_0"], "t_E": values["t_E"]}
    others = {name: value for name, value in given.items() if name not in replaced}
    return BinaryLens(**path, **others, s=1, q=1e-3, alpha=0, **lens_settings(single))


def _caustic_rings(s: float, q: float) -> Floats:
    """Return the inner and outer radii that each caustic sweeps as alpha turns, and the origin."""
    lens = BinaryLens(t_0_central=0, u_0_central=0, t_E=1, s=s, q=q, alpha=0)
    radii = [np.hypot(*(caustic - lens.trajectory(0)).T) for caustic in lens.caustics()]
    rings = np.array([(one.min(), one.max()) for one in radii])
    rings[rings[:, 0].argmin(), 0] = 0
    return rings


class _SingleLensFit:
    """Fits a single lens, and two fluxes for each dataset. Fluxes are in units of their errors."""

    def __init__(
        self, datasets: Integers, weights: Floats, groups: list[_Group], threshold: float
    ) -> None:
        self.weights, self.groups, self.threshold = weights, groups, threshold
        _, self.starts, self.counts = np.unique(datasets, return_index=True, return_counts=True)
        single = groups[0].single
        self.start = np.array(single.parameters)
        self.free = np.array([not single.fixed[name] for name in single.param_names])
        self.constant = self._normalised(weights)
        self.start_curve = self._curve(self.start)
        self.start_derivatives = self._derivatives(self.start, self.start_curve)

    def fails(self, flux: Floats) -> bool:
        """Whether chi2 stays above the threshold. Levenberg-Marquardt runs until that is clear."""
        flux = self._without(self.weights * flux, self.constant)
        parameters, curve, damping = self.start, self.start_curve, _LEAST_DAMPING
        residuals = self._without(flux, curve)
        for _ in range(_MOST_STEPS):
            chi2 = residuals @ residuals
            if chi2 < self.threshold:
                return False
            at_start = parameters is self.start
            derivatives = (
                self.start_derivatives if at_start else self._derivatives(parameters, curve)
            )
            jacobian = derivatives * self._sums(flux * curve)
            gradient, hessian = jacobian @ residuals, jacobian @ jacobian.T
            gain = gradient @ _step(hessian, gradient, _LEAST_DAMPING)
            if gain <= _NEGLIGIBLE_GAIN * (chi2 - self.threshold):
                return True
            while True:
                trial = parameters.copy()
                trial[self.free] += _step(hessian, gradient, damping)
                try:
                    curve = self._curve(trial)
                    residuals = self._without(flux, curve)
                    if residuals @ residuals < chi2:
                        break
                except ParameterError:
                    pass
                damping = max(10 * damping, 1e-4)
                if damping > _MOST_DAMPING:
                    return True
            # A parameter that the data do not constrain promises gains that never come.
            if chi2 - residuals @ residuals < 1e-4 * (chi2 - self.threshold):
                return True
            parameters, damping = trial, max(damping / 10, _LEAST_DAMPING)
        return bool(residuals @ residuals >= self.threshold)

    def _curve(self, parameters: Floats) -> Floats:
        """Return the single lens's light curve, less its mean and of norm 1 in each dataset."""
        magnification = np.empty(self.weights.size)
        for group in self.groups:
            magnification[group.rows] = group.single.evaluate(group.days, *parameters)
        # In a dataset of one bin, only rounding errors would be left to normalise.
        varying = self._without(self.weights * magnification, self.constant)
        return self._normalised(varying * np.repeat(self.counts > 1, self.counts))

    def _derivatives(self, parameters: Floats, curve: Floats) -> Floats:
        """Return the derivatives of `_curve` by each free parameter."""
        rows = np.empty((1 + parameters.size, self.weights.size))
        for group in self.groups:
            rows[0, group.rows] = group.single.evaluate(group.days, *parameters)
            rows[1:, group.rows] = group.single.fit_deriv(group.days, *parameters)
        rows = self._without(self.weights * rows[np.append(True, self.free)], self.constant)
        return _ratio(self._without(rows[1:], curve), self._sums(rows[0] * curve))

    def _sums(self, values: Floats) -> Floats:
        """Return, at each row, the sum over that row's dataset."""
        return np.repeat(np.add.reduceat(values, self.starts, axis=-1), self.counts, axis=-1)

    def _without(self, values: Floats, unit_vector: Floats) -> Floats:
        """Return what is left after fitting a multiple of the vector to each dataset."""
        return values - unit_vector * self._sums(values * unit_vector)

    def _normalised(self, values: Floats) -> Floats:
        return _ratio(values, np.sqrt(self._sums(values**2)))


def _step(hessian: Floats, gradient: Floats, damping: float) -> Floats:
    scales = np.sqrt(np.diag(hessian)) + 1e-150
    scaled = hessian / scales / scales[:, None] + damping * np.eye(scales.size)
    return np.linalg.solve(scaled, gradient / scales) / scales


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Return 0 for a dataset over which the model is flat."""
    return numerator / np.where(denominator == 0, np.inf, denominator)
