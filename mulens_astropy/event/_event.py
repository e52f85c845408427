"""A model together with its data."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.table import QTable, Table

from mulens_astropy._numbers import as_positive
from mulens_astropy.data import Dataset, MulensData
from mulens_astropy.ephemeris import Observer
from mulens_astropy.event._astrometric_tables import (
    SkyTrack,
    chi2_by_row,
    model_track,
    position_table,
    solution_with_errors,
)
from mulens_astropy.event._cleaning import find_outliers, fit_errors, rescale
from mulens_astropy.event._conditions import without_repeats
from mulens_astropy.event._datasets import Datasets, fingerprint, following
from mulens_astropy.event._joint import JointLikelihood
from mulens_astropy.event._noise import NoiseModel, total_flux
from mulens_astropy.event._objective import Objective
from mulens_astropy.event._photometry import (
    OPTIONS_BY_BAND,
    OPTIONS_BY_DATASET,
    Photometry,
    check_offset,
)
from mulens_astropy.event._positions import ASTROMETRIC_OPTIONS
from mulens_astropy.event._posterior import Posterior
from mulens_astropy.event._preparation import Preparation
from mulens_astropy.event._raw_fit import fit_noise
from mulens_astropy.event._snapshot import EventSnapshot, warn_of_held_terms
from mulens_astropy.event._survey_noise import SurveyNoise
from mulens_astropy.event._tables import bases_at_all_rows, flux_table, residual_table
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.magnification import LimbDarkening
from mulens_astropy.models import (
    Values,
    given_values,
    is_plain_lens,
    lens_form,
    lens_settings,
    read_values,
    suggestion,
)

_BY_DATASET = (*OPTIONS_BY_DATASET, *ASTROMETRIC_OPTIONS)
_OPTIONS = (*OPTIONS_BY_BAND, *_BY_DATASET, "astrometry")
_get_options = operator.attrgetter(*_OPTIONS)

# A column's name, or a function of the dataset's dates.
Trend = str | Callable[[Floats], Floats]
Key = str | int


class Event:
    """A model of magnification compared with photometry and astrometry, by fitting linear terms.

    The event keeps its arguments as attributes, without copying the model or the datasets, and
    every result reflects their present state. A dict by dataset takes its name or its position.

    Parameters
    ----------
    model : `~astropy.modeling.Model`
        A lens model or, at lower speed, any model from time to magnification.
    datasets : MulensData, or list of MulensData and AstrometryData
        The data. Rows flagged ``bad`` take no part in the fit. The attribute is a list that also
        takes a dataset's name as an index.
    limb_darkening, limb_darkening_2, limb_darkening_3 : dict, optional
        A `LimbDarkening` for each band, for each source. Other bands get the model's own.
    source_flux, blend_flux : dict, optional
        Fluxes to hold fixed, by dataset. The source flux of several sources is their sum.
    source_flux_1, source_flux_2, source_flux_3 : dict, optional
        The same for one of several sources.
    flux_ratio, flux_ratio_3 : dict, optional
        For each band, the second or the third source's flux over the first's. Other bands get the
        model's ratio or, if it has none, a flux for each source in each dataset.
    trends : dict, optional
        By dataset, a list of its columns, such as ``"seeing"``, or of functions of its dates. A
        multiple of each, less its median, is fitted with the fluxes.
    noise : dict, optional
        By dataset, a `SurveyNoise`, a `StudentT` or a `CorrelatedNoise`. Other datasets have white,
        Gaussian noise.
    astrometry : dict, optional
        Terms of `astrometric_solution` to hold fixed, such as ``{"pi_source": 0.12 * u.mas}``.
    astrometric_blend : dict, optional
        By astrometric dataset, a pair: the photometric dataset whose fluxes it sees, and whose
        light the blend is, ``"lens"``, ``"neighbour"`` or ``"none"``. By default none is blended.
    resolved : dict, optional
        True for each astrometric dataset that holds the lens's offset from the source.

    Examples
    --------
    A simulated light curve with unit errors:

    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    >>> days = np.linspace(2459950, 2460050, 200)
    >>> flux = 100 * lens(days) + 50 + np.random.default_rng(1).normal(size=200)
    >>> event = mu.Event(lens, mu.MulensData.from_fluxes(days, flux, 1.0))
    >>> round(event.chi2())
    171
    >>> event.fluxes()["source_flux"].round().tolist()
    [100.0]
    """

    # No other attribute can be set, so a misspelt one is not silently ignored.
    __slots__ = ("__weakref__", "_fitted", "_prepared", "datasets", "model", *_OPTIONS)

    model: Model
    datasets: Datasets
    limb_darkening: dict[str, LimbDarkening]
    limb_darkening_2: dict[str, LimbDarkening]
    limb_darkening_3: dict[str, LimbDarkening]
    flux_ratio: dict[str, float]
    flux_ratio_3: dict[str, float]
    source_flux: dict[Key, float]
    source_flux_1: dict[Key, float]
    source_flux_2: dict[Key, float]
    source_flux_3: dict[Key, float]
    blend_flux: dict[Key, float]
    trends: dict[Key, Sequence[Trend]]
    noise: dict[Key, NoiseModel]
    astrometry: dict[str, u.Quantity]
    astrometric_blend: dict[Key, tuple[Key, str]]
    resolved: dict[Key, bool]
    _prepared: tuple[object, Preparation] | None
    # The fitted terms that `Objective.to_event` put into each option.
    _fitted: dict[str, dict[Any, Any]]

    def __init__(
        self,
        model: Model,
        datasets: MulensData | Iterable[Dataset],
        *,
        limb_darkening: Mapping[str, LimbDarkening] | None = None,
        limb_darkening_2: Mapping[str, LimbDarkening] | None = None,
        limb_darkening_3: Mapping[str, LimbDarkening] | None = None,
        source_flux: Mapping[Any, float] | None = None,
        source_flux_1: Mapping[Any, float] | None = None,
        source_flux_2: Mapping[Any, float] | None = None,
        source_flux_3: Mapping[Any, float] | None = None,
        blend_flux: Mapping[Any, float] | None = None,
        flux_ratio: Mapping[str, float] | None = None,
        flux_ratio_3: Mapping[str, float] | None = None,
        trends: Mapping[Any, Sequence[Trend]] | None = None,
        noise: Mapping[Any, NoiseModel] | None = None,
        astrometry: Mapping[str, u.Quantity] | None = None,
        astrometric_blend: Mapping[Any, tuple[Key, str]] | None = None,
        resolved: Mapping[Any, bool] | None = None,
    ) -> None:
        arguments = locals()
        self._prepared, self._fitted = None, {}
        for name in ("model", "datasets", *_OPTIONS):
            setattr(self, name, arguments[name])
        self._present()

    def chi2(self) -> float:
        """Return the chi2 of all the good points, summed in flux and in position.

        Returns
        -------
        float
            With a noise model, it is -2 ln(likelihood). The normalisation is left out, unless the
            model is a `SurveyNoise`.
        """
        prepared, values = self._present()
        return prepared.likelihood.chi2(values)

    def chi2_per_point(self) -> list[Floats]:
        """Return each dataset's terms of chi2.

        Returns
        -------
        list of ndarray
            One array for each dataset, in the order of its rows; 0 where it is bad.
        """
        prepared, values = self._present()
        solver = prepared.likelihood.solver
        squares = solver.check(prepared.likelihood.solve(values)).point_terms()
        terms = [np.zeros(len(dataset)) for dataset in self.datasets]
        for one, span in zip(prepared.photometry, solver.spans, strict=True):
            terms[one.position][one.rows] = squares[span]
        if isinstance(prepared.likelihood, JointLikelihood):
            for position, rows, squares in chi2_by_row(prepared.likelihood, values):
                terms[position][rows] = squares
        return terms

    def fluxes(self) -> QTable:
        """Return a table with one row for each photometric dataset.

        Returns
        -------
        `~astropy.table.QTable`
            The ``dataset``'s name, its number of good points ``n_points``, its ``source_flux`` and
            ``blend_flux`` in its own units, and its ``chi2``. Several sources add ``source_flux_1``
            and so on, and their ``flux_ratio``; a trend adds ``trend_seeing`` or the like. Columns
            that end in ``_err`` hold the lens fixed, and are 0 for a fixed flux. `Objective.fluxes`
            gives the errors that allow for the lens.
        """
        prepared, values = self._present()
        return flux_table(prepared.likelihood, values)

    def residuals(self) -> QTable:
        """Return a table with every row of every photometric dataset, in order.

        Returns
        -------
        `~astropy.table.QTable`
            The ``dataset``'s name, the day number ``jd`` in the model's time system,
            ``magnification``, ``flux``, ``flux_err``, ``model_flux`` with any trends, ``residual``
            (data minus model), ``bad``, and ``correlated_flux``: the part of the residual that
            correlated noise explains, or else 0. Fluxes are bare numbers in each dataset's units.
        """
        prepared, values = self._present()
        basis, solver = prepared.evaluator.magnify(values), prepared.likelihood.solver
        solution, datasets = solver.check(solver.solve(basis, values)), self._photometric()
        bases = bases_at_all_rows(self.model, datasets, prepared.photometry, basis)
        return residual_table(datasets, prepared.photometry, bases, solution)

    def astrometric_solution(self) -> dict[str, u.Quantity]:
        """Return the fitted astrometric terms, and what follows from them.

        Returns
        -------
        dict of Quantity
            ``theta_E``; the lens's ``position_angle`` of motion and geocentric speed ``mu_rel``;
            the heliocentric ``mu_rel_N``, ``mu_source_N``, ``mu_lens_N`` and their ``_E``;
            ``pi_source``; and each dataset's ``position_N[...]`` and ``position_E[...]`` at the day
            ``epoch``. Parallax adds ``lens_mass``, ``pi_lens`` and ``lens_distance``. Each has an
            ``_err`` that holds the light curve's model fixed; `Objective.samples` allows for it.
        """
        return solution_with_errors(*self._joint())

    def astrometric_residuals(self) -> QTable:
        """Return a table with every row of every astrometric dataset, in order.

        Returns
        -------
        `~astropy.table.QTable`
            ``dataset``, ``jd``, ``model_north`` and ``model_east``, the source's place without a
            lens as ``unlensed_north`` and ``unlensed_east``, ``bad``, and data minus model as
            ``residual_north``, ``residual_east`` or ``residual_along_scan``; NaN if not measured.
        """
        return position_table(self.model, self.datasets, *self._joint())

    def objective(
        self, names: Sequence[str], priors: Mapping[str, Any] | None = None, workers: int = 1
    ) -> Objective:
        """Return chi2, or the posterior, as a fast function for any optimiser or sampler.

        Parameters
        ----------
        names : list of str
            What to vary. ``"log_"`` before a name stands for its base-10 logarithm. Beside the
            model's parameters, a name may be a dataset's ``source_flux[OGLE]``, ``blend_flux[0]``,
            ``error_scale[...]``, ``error_floor[...]`` or ``noise_amplitude[...]`` and the like, or
            a band's ``flux_ratio[I]``, ``limb_darkening_gamma[I]`` or ``limb_darkening_u[I]``,
            or a term of `astrometric_solution`.
        priors : dict, optional
            Frozen distributions from `scipy.stats`, in standard units. A key is one of ``names``,
            with or without ``"log_"``, a derived parameter such as ``t_eff``, a flux, an
            astrometric term, or ``source_colour[A, B]``: the source's magnitude in A less B's.
        workers : int, optional
            The number of threads, or -1 for all cores. It never changes a result.

        Returns
        -------
        Objective
            A snapshot, which neither changes the event nor follows changes to it.
        """
        if isinstance(priors, int | np.integer):  # workers was the second argument in 0.1
            priors, workers = None, priors
        posterior = Posterior(self.model, self._present()[0], names, priors, workers)
        warn_of_held_terms(getattr(self, "_fitted", {}), options_of(self))
        return Objective(posterior, EventSnapshot(self, options_of(self)))

    def replace(self, **changes: Any) -> Event:
        """Return an event with some arguments changed. It shares the others with this one.

        Parameters
        ----------
        **changes
            Anything that the constructor takes. None removes an option. Fitted noise follows its
            datasets through any change of ``datasets``.

        Returns
        -------
        Event
            The new event.

        Examples
        --------
        >>> import mulens_astropy as mu
        >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
        >>> data = mu.MulensData.from_fluxes([2459990, 2460000, 2460020], [3, 11, 2], 1.0)
        >>> mu.Event(lens, data).replace(blend_flux={0: 0}).fluxes()["blend_flux"].tolist()
        [0.0]
        """
        arguments = {"model": self.model, "datasets": self.datasets} | options_of(self)
        for name in changes.keys() - {*arguments, *_OPTIONS}:
            raise InputError(
                f"An event has no {name!r}.{suggestion(name, [*arguments, *_OPTIONS])}"
            )
        if "datasets" in changes:
            changes["datasets"] = _as_datasets(changes["datasets"])
            if "noise" not in changes and _is_fitted(self.noise):
                changes["noise"] = following(self.noise, self.datasets, changes["datasets"])
            for name in set(_BY_DATASET) - changes.keys():
                _check_positions(name, getattr(self, name), self.datasets, changes["datasets"])
        event = type(self)(**arguments | changes)
        event._fitted = getattr(self, "_fitted", {})  # a pickle from 0.2 has none
        return event

    def with_fitted_noise(self) -> Event:
        """Return a new event with cleaned datasets, and with the noise that is left in them.

        The noise is fitted about the model as it is, so use the best model that you have. Trends
        with the seeing, the sky and the airmass are taken off, the errors become the white noise,
        and repeated rows and lone outliers are flagged ``bad``. :doc:`/noise` has the details.

        Returns
        -------
        Event
            With copies of the model and the datasets. Its ``noise`` has a `SurveyNoise` for each
            dataset, in place of any earlier noise, or is empty if all the residuals are white.

        Examples
        --------
        >>> import numpy as np
        >>> import mulens_astropy as mu
        >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
        >>> data = mu.simulate(lens, np.linspace(2459950, 2460050, 2000), flux_err=1, seed=1)
        >>> event = mu.Event(lens, data.with_scaled_errors(0.5)).with_fitted_noise()
        >>> round(event.datasets[0].meta["error_scale"], 1), event.noise
        (2.0, {})
        """
        event = self._copy()
        places = [k for k, data in enumerate(event.datasets) if isinstance(data, MulensData)]
        for place, data in zip(places, without_repeats(event._photometric())[0], strict=True):
            event.datasets[place] = data
        prepared, values = event._present()
        curves = prepared.likelihood.solver.design(prepared.evaluator.magnify(values))[1:-1]
        if not np.isfinite(curves).all():
            event.chi2()  # which raises, and names the dataset
        cleaned, models = fit_noise(event._photometric(), curves)
        for place, data in zip(places, cleaned, strict=True):
            event.datasets[place] = data
        return event.replace(
            noise={prepared.photometry[k].position: one for k, one in models.items()}
        )

    def with_masked_outliers(self, sigma: float = 4.0) -> Event:
        """Return a new event in which isolated points far from the model are flagged ``bad``.

        A point is kept if its neighbours in time, in its own dataset or in any other, are clearly
        off to the same side, or if it borders on such a run. So an anomaly that the model lacks
        survives, unless it is one point. Even that is kept, with a warning, if it is bright, alone
        in its night, near the peak, and twice as far off as any other outlier.

        Parameters
        ----------
        sigma : float, optional
            The largest residual to keep, in errors, or in the dataset's robust scatter at that
            brightness if larger.

        Returns
        -------
        Event
            With copies of the model and the datasets. ``meta["n_outliers"]`` counts the rows that
            each has lost.

        Examples
        --------
        >>> import numpy as np
        >>> import mulens_astropy as mu
        >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
        >>> data = mu.simulate(lens, np.linspace(2459950, 2460050, 200), flux_err=1, seed=1)
        >>> data["flux"][[20, 150, 151, 152]] += 30
        >>> np.flatnonzero(mu.Event(lens, data).with_masked_outliers().datasets[0]["bad"])
        array([20])
        """
        found = find_outliers(*self._for_cleaning(), as_positive(sigma, "sigma"))
        event = self._copy()
        for data, rows in zip(event._photometric(), found, strict=True):
            data["bad"][rows] = True
            data.meta["n_outliers"] = data.meta.get("n_outliers", 0) + rows.size
        return event

    def renormalised(self) -> Event:
        """Return a new event whose errors are ``k * sqrt(error**2 + floor**2)`` (Yee et al. 2012).

        The floor is a fraction of the model's flux from the star, so it suits difference fluxes. It
        is the likeliest, or zero unless the data demand one, and ``k`` then makes chi2 per degree
        of freedom 1. Below 20 degrees of freedom errors only grow, and below 4 they stay. The
        result has no `SurveyNoise`, since these errors stand for all the noise.

        Returns
        -------
        Event
            With copies of the model and the datasets. ``meta["error_scale"]`` and
            ``meta["error_floor"]``, in magnitudes, lead to these from the errors that each had
            before any event rescaled them.

        Examples
        --------
        >>> import numpy as np
        >>> import mulens_astropy as mu
        >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
        >>> data = mu.simulate(lens, np.linspace(2459950, 2460050, 2000), flux_err=1, seed=1)
        >>> event = mu.Event(lens, data.with_scaled_errors(0.5)).renormalised()
        >>> round(event.chi2())
        1998
        """
        event = self._copy()
        event.noise = {key: one for key, one in self.noise.items() if type(one) is not SurveyNoise}
        pairs, coefficients = fit_errors(*event._for_cleaning())
        event._rescale(dict(enumerate(pairs)), coefficients)
        return event

    def _copy(self) -> Event:
        return self.replace(model=self.model.copy(), datasets=[d.copy() for d in self.datasets])

    def _photometric(self) -> list[MulensData]:
        return [data for data in self.datasets if isinstance(data, MulensData)]

    def _joint(self) -> tuple[JointLikelihood, Values]:
        prepared, values = self._present()
        if not isinstance(prepared.likelihood, JointLikelihood):
            raise InputError("The event has no AstrometryData among its datasets.")
        return prepared.likelihood, values

    def _for_cleaning(self) -> tuple[list[Photometry], list[Floats], Values, list[str]]:
        prepared, values = self._present()
        basis, solver = prepared.evaluator.magnify(values), prepared.likelihood.solver
        solver.check(solver.solve(basis, values))
        return prepared.photometry, basis, values, prepared.evaluator.ratios

    def _rescale(self, pairs: Mapping[int, tuple[float, float]], coefficients: Floats) -> None:
        """Give some photometry a scale, and a floor on the flux that these coefficients give."""
        (prepared, values), datasets = self._present(), self._photometric()
        basis = prepared.evaluator.magnify(values)
        bases = bases_at_all_rows(self.model, datasets, prepared.photometry, basis)
        for index, (scale, floor) in pairs.items():
            with np.errstate(invalid="ignore"):
                total = total_flux(coefficients[index], bases[index][1])
            rescale(datasets[index], scale, floor, total)

    def _present(self) -> tuple[Preparation, Values]:
        """What matches the present state of everything, and the model's completed values."""
        model, known = self.model, self._prepared
        # Any other model, or a trend, may have state that we cannot see, so nothing is reused.
        is_lens = is_plain_lens(model)
        state = self._state() if is_lens and not self.trends else None
        if state is None or known is None or known[0] != state:
            options = dict(zip(_OPTIONS, _get_options(self), strict=True))
            known = self._prepared = state, Preparation(model, self.datasets, options)
        prepared = known[1]
        if not is_lens:
            # A compound may shift the times, so its lenses check their own offsets when called.
            return prepared, prepared.evaluator.complete(read_values(model))
        values = lens_form(model).complete(given_values(model))
        t_0 = values["t_0"] + lens_settings(model)["t_ref"]
        check_offset(t_0, prepared.first_day, prepared.last_day)
        return prepared, values

    def _state(self) -> object:
        try:
            datasets = [fingerprint(data) for data in self.datasets]
        except (AttributeError, KeyError, TypeError):
            return None  # preparing will say what is wrong
        # The settings are held so that their id is not reused; arrays in them defy comparison.
        settings, options = lens_settings(self.model), _get_options(self)
        state: list[object] = [lens_form(self.model), id(settings), settings, datasets]
        if any(options):
            state += [{key: _frozen(value) for key, value in one.items()} for one in options]
        return state

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "datasets":
            value = _as_datasets(value)
        elif name in _OPTIONS:
            if not isinstance(value, Mapping | None):
                key = "band" if name in OPTIONS_BY_BAND else "name"
                raise InputError(f"{name} must be a dict by {key}, not {value!r}.")
            value = dict(value or {})
        super().__setattr__(name, value)

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        kept = {name: getattr(self, name) for name in ("model", "datasets", *_OPTIONS)}
        return None, kept | {"_prepared": None, "_fitted": getattr(self, "_fitted", {})}

    def __repr__(self) -> str:
        return f"<Event of {self.model!r} with {len(self.datasets)} dataset(s)>"


def options_of(event: Event) -> dict[str, dict[Any, Any]]:
    """Those of an event's options that are set."""
    return {name: one for name, one in zip(_OPTIONS, _get_options(event), strict=True) if one}


def chi2_and_fluxes(event: Event) -> tuple[float, Floats]:
    """The chi2 of an event's photometry, and each dataset's blend and source fluxes."""
    prepared, values = event._present()
    solution = prepared.likelihood.solve(values)
    return float(solution.point_terms().sum()), solution.coefficients


def visits_of(event: Event) -> list[tuple[Floats, Observer]]:
    """For each light curve, the days of its good rows on the model's clock, and its observer."""
    return [(one.days, one.observer) for one in event._present()[0].photometry]


def trends_of(event: Event) -> list[list[Floats]]:
    """For each light curve, the curve of each trend at its good rows."""
    photometry = event._present()[0].photometry
    return [[curve[one.rows] for curve in one.trends.values()] for one in photometry]


def position_track(event: Event, position: int, days: Floats | None = None) -> SkyTrack:
    """The model as the dataset in this position sees it, on some days or else at its rows."""
    likelihood, values = event._joint()
    index = [one.position for one in likelihood.astrometry.positions].index(position)
    return model_track(event.model, event.datasets[position], likelihood, values, index, days)


def _as_datasets(value: Any) -> Datasets:
    single = isinstance(value, Table | str) or not isinstance(value, Iterable)
    return Datasets([value] if single else value)


def _is_fitted(noise: Mapping[Key, Any]) -> bool:
    """Whether some noise is as a fit leaves it, so that the user did not choose its keys."""
    return all(isinstance(key, int) and type(one) is SurveyNoise for key, one in noise.items())


def _check_positions(name: str, option: Mapping[Key, Any], old: Datasets, new: Datasets) -> None:
    """Refuse to let a position in an option pass to another dataset."""
    photometry = [pair[0] for pair in option.values()] if name == "astrometric_blend" else []
    for key in (*option, *photometry):
        if isinstance(key, int | np.integer) and key < len(new):
            is_moved = any(data is old[key] for data in new) and new[key] is not old[key]
            is_unnamed_subset = old[key].name is None and len(new) != len(old)
            is_other = getattr(new[key], "name", None) != old[key].name or is_unnamed_subset
            if new[key] is not old[key] and (is_moved or is_other):
                raise InputError(
                    f"{name} has the position {key}, where there is now another dataset. Replace "
                    f"{name} too, or use the dataset's name."
                )


def _frozen(value: Any) -> object:
    """A stand-in for an option's value that does not change when the value is edited in place."""
    if isinstance(value, float | int | LimbDarkening | NoiseModel):
        return value
    return repr(np.asarray(value).tolist()), getattr(value, "unit", None)
