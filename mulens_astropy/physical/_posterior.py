"""The lens's mass and distance from a Galactic model, and the weights of degenerate solutions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table
from astropy.time import Time
from numpy.typing import ArrayLike, NDArray

from mulens_astropy._numbers import check_number, check_numbers
from mulens_astropy._warnings import warn
from mulens_astropy.ephemeris import check_dates, earth_posvel
from mulens_astropy.exceptions import AccuracyWarning, InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical._convergence import warn_if_unconverged
from mulens_astropy.physical._galaxy import DAYS_A_YEAR, Genulens, SimulatedEvents, read_events
from mulens_astropy.physical._inputs import check_shapes, finite, positive, require
from mulens_astropy.physical._limits import LowerLimit, UpperLimit
from mulens_astropy.physical._matching import MOST_DRAWS, effective_size, match
from mulens_astropy.physical._relations import KAPPA, projected_separation
from mulens_astropy.physical._samples import (
    as_rows,
    check_size,
    duration,
    generator,
    magnitudes,
    plain_samples,
)
from mulens_astropy.physical._volume import posterior_volume
from mulens_astropy.physical._weights import check_weights, resampled
from mulens_astropy.times import as_days, parse_coords

# The widths of the cells, in natural logarithms. The kernel's sigma is 0.41 of the width.
_WIDTHS, _FALLBACK_WIDTHS = (0.1, 0.2, 0.4), (0.8, 1.6)
_ENOUGH_SAMPLES, _ENOUGH_WITH_MASS, _FEWEST_SAMPLES = 1000, 250, 100
_MEASURED = ("t_E", "pi_E_N", "pi_E_E", "q", "s")
_VOLUME_ROWS = 10_000
# The Earth's 30 km/s matters to a lens whose projected velocity is below this.
_SLOW_LENS = 90 * u.km / u.s

_Samples = dict[str, Floats]


def galactic_posterior(
    coords: SkyCoord | str,
    *,
    t_E: ArrayLike,
    theta_E: u.Quantity | LowerLimit | UpperLimit | None = None,
    pi_E_N: ArrayLike | None = None,
    pi_E_E: ArrayLike | None = None,
    t_0_par: Time | float | None = None,
    lens_magnitude: LowerLimit | None = None,
    extinction: u.Quantity | float | None = None,
    q: ArrayLike | None = None,
    s: ArrayLike | None = None,
    weight: ArrayLike | None = None,
    remnants: bool = False,
    simulated_events: Table | Mapping[str, ArrayLike] | None = None,
    size: int = 10_000,
    seed: int | None = None,
) -> QTable:
    """Return samples of the lens's mass and distance, given the measurements and a Galactic model.

    The measured values are posterior samples, whose rows belong together so that correlations are
    kept; a single number is taken as exact. The model takes the place of a prior that is flat in
    log t_E, log theta_E and the components of the parallax. It is that of genulens (Koshimoto,
    Baba & Bennett 2021), from the ``galaxy`` extra, unless `simulated_events` are given.

    Parameters
    ----------
    coords : `~astropy.coordinates.SkyCoord` or str
        The event's position. genulens covers 10 degrees in longitude and 7 in latitude either side
        of the Galactic centre.
    t_E : `~astropy.units.Quantity` or array-like
        The Einstein time; bare numbers are days.
    theta_E : `~astropy.units.Quantity`, LowerLimit or UpperLimit, optional
        The angular Einstein radius.
    pi_E_N, pi_E_E : array-like, optional
        The components of the parallax.
    t_0_par : `~astropy.time.Time` or float, optional
        The full Julian date of the geocentric frame in which `t_E` and the parallax were fitted:
        the model's ``t_0_par``, or else its peak. Without it they are taken as heliocentric.
    lens_magnitude : LowerLimit, optional
        The magnitude that the lens is fainter than, usually the blend's. For genulens it is in I.
    extinction : float or `~astropy.units.Quantity`, optional
        The extinction in I to the red clump, which genulens needs for `lens_magnitude`.
    q, s : array-like, optional
        A companion's mass ratio and separation.
    weight : array-like, optional
        The weight of each sample, if they are not equal, as for a nested sampler's.
    remnants : bool, optional
        Whether the lenses of genulens include white dwarfs, neutron stars and black holes. Set
        it for a lens that may be dark; a planet's host is usually taken to be a star.
    simulated_events : `~astropy.table.Table` or dict, optional
        Events from any other code, with units: ``lens_mass``, ``lens_distance``,
        ``source_distance``, and the heliocentric ``mu_rel_N`` and ``mu_rel_E``. Without a parallax
        or `t_0_par`, ``mu_rel`` will do. They are drawn by their rate, or have it as ``weight``.
        A limit on the flux needs ``lens_magnitude``, which is NaN or masked for a dark lens.
        The motions of genulens are heliocentric only if its ``v_earth_l`` and ``v_earth_b`` are 0.
    size : int, optional
        The number of samples to return.
    seed : int, optional
        A seed that makes the result repeatable.

    Returns
    -------
    `~astropy.table.QTable`
        Equally weighted samples of the total ``lens_mass``, ``lens_distance``, ``source_distance``,
        ``mu_rel`` (in the frame of `t_E`) and ``theta_E``. With `q` there are ``host_mass`` and
        ``planet_mass``, and with `s` the ``projected_separation``. ``meta["effective_samples"]``
        says how many of the rows are independent, and ``meta["evidence"]`` is for
        `solution_weights`.

    Warns
    -----
    AccuracyWarning
        If there are under 100 effective samples, if the chain has plainly not converged, if the
        model has hardly any such events, or if a slow lens has a parallax but no `t_0_par`.
    DataWarning
        If `simulated_events` has no ``weight``, but has unknown columns that might hold the rates.

    Examples
    --------
    With a toy Galaxy in place of genulens:

    >>> import astropy.units as u
    >>> import numpy as np
    >>> from mulens_astropy.physical import galactic_posterior
    >>> rng, n = np.random.default_rng(1), 50_000
    >>> toy = {"lens_mass": rng.lognormal(-1, 0.8, n) * u.M_sun, "source_distance": 8.5 * u.kpc,
    ...        "lens_distance": rng.triangular(0, 8, 8.4, n) * u.kpc,
    ...        "mu_rel": rng.rayleigh(5, n) * u.mas / u.yr}
    >>> lens = galactic_posterior("17:55:23.5 -30:12:26", t_E=rng.normal(25, 1, 2000),
    ...                           theta_E=rng.normal(0.4, 0.04, 2000) * u.mas,
    ...                           simulated_events=toy, seed=1)
    >>> print(np.median(lens["lens_mass"]).round(1))
    0.4 solMass
    """
    place, rng, size = parse_coords(coords), generator(seed, "galaxy"), check_size(size)
    samples = _read_samples(t_E, theta_E, pi_E_N, pi_E_E, lens_magnitude, q, s, weight)
    if weight is None:
        warn_if_unconverged({name: samples[name] for name in _MEASURED if name in samples})
    velocity = 0j if t_0_par is None else _earth_velocity(t_0_par, place)
    has_parallax, has_flux_limit = "pi_E" in samples, lens_magnitude is not None
    batches: Iterable[SimulatedEvents]
    if simulated_events is None:
        dust = _read_extinction(extinction) if has_flux_limit else None
        batches = Genulens(place, velocity, bool(remnants), dust, rng).batches(_ranges(samples))
    else:
        needs = {"needs_direction": has_parallax, "needs_magnitude": has_flux_limit}
        batches = [read_events(simulated_events, velocity, **needs)]

    lenses = _weigh(samples, batches, rng)
    _warn_if_unreliable(lenses, samples)
    drawn = rng.choice(lenses.rows.size, size, p=lenses.events.weight / lenses.events.weight.sum())
    own = {name: values[lenses.rows[drawn]] for name, values in samples.items()}
    if has_parallax and t_0_par is None:
        _warn_if_slow(own)
    table = _table(lenses.events.select(drawn), own)
    volume, n_exact = _error_volume(samples)
    table.meta["effective_samples"] = round(min(lenses.n_events, lenses.n_samples, size))
    table.meta["evidence"] = float(lenses.events.weight.sum() * volume)
    table.meta["n_exact"] = n_exact
    return table


def solution_weights(posteriors: Sequence[Table], chi2: ArrayLike) -> QTable:
    """Return the probabilities of degenerate solutions: Galactic evidence times exp(-chi2 / 2).

    A solution's evidence is the share of all the model's events that agree with its measurements.

    Parameters
    ----------
    posteriors : list of `~astropy.table.QTable`
        The result of `galactic_posterior` for each solution, all with one Galactic model.
    chi2 : array-like
        The solutions' least chi2 on the same data, or the differences between them. If their
        errors or noise terms differ, give ``-2 * objective.log_likelihood(best)`` instead.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each solution, with ``delta_chi2``, the ``galactic_weight`` from the evidence
        alone, and the ``weight`` from both. Each kind of weight sums to 1.

    Examples
    --------
    >>> from astropy.table import QTable
    >>> from mulens_astropy.physical import solution_weights
    >>> close, wide = QTable(meta={"evidence": 0.003}), QTable(meta={"evidence": 0.001})
    >>> solution_weights([close, wide], chi2=[1002.2, 1000.0])["weight"].round(2).tolist()
    [0.5, 0.5]
    """
    results = list(posteriors) if isinstance(posteriors, list | tuple) else []
    if not results or not all("evidence" in getattr(one, "meta", ()) for one in results):
        raise InputError("posteriors must be a list of tables from galactic_posterior.")
    values = check_numbers(chi2, "chi2")
    if values.shape != (len(results),):
        raise InputError(f"chi2 must have a value for each of the {len(results)} solutions.")
    if len({one.meta.get("n_exact") for one in results}) > 1:
        raise InputError(
            "The evidences cannot be compared, because a measurement is exact for some solutions "
            "and not for others. Give samples of every measurement."
        )
    evidence, delta_chi2 = np.array([one.meta["evidence"] for one in results]), values - min(values)
    weight = evidence * np.exp(-delta_chi2 / 2)
    return QTable(
        [delta_chi2, evidence / evidence.sum(), weight / weight.sum()],
        names=["delta_chi2", "galactic_weight", "weight"],
    )


def _read_samples(
    t_E: ArrayLike,
    theta_E: u.Quantity | LowerLimit | UpperLimit | None,
    pi_E_N: ArrayLike | None,
    pi_E_E: ArrayLike | None,
    lens_magnitude: LowerLimit | None,
    q: ArrayLike | None,
    s: ArrayLike | None,
    weight: ArrayLike | None,
) -> _Samples:
    """Return what was given, as equally long arrays, with the parallax in polar form as well."""
    given = {"t_E": duration(t_E, "t_E")}
    if isinstance(theta_E, LowerLimit | UpperLimit):
        name = "least theta_E" if isinstance(theta_E, LowerLimit) else "greatest theta_E"
        given[name] = positive(theta_E.value, u.mas, "The limit on theta_E")
    elif theta_E is not None:
        given["theta_E"] = positive(theta_E, u.mas, "theta_E")
    if (pi_E_N is None) != (pi_E_E is None):
        raise InputError("Give both pi_E_N and pi_E_E, or neither.")
    if isinstance(lens_magnitude, LowerLimit):
        given["lens_magnitude"] = magnitudes(lens_magnitude.value, "lens_magnitude")
    elif lens_magnitude is not None:
        raise InputError(
            "lens_magnitude must be the magnitude that the lens is fainter than, as in "
            f"LowerLimit(19.5), not {lens_magnitude!r:.60}."
        )
    for name, value in {"pi_E_N": pi_E_N, "pi_E_E": pi_E_E, "q": q, "s": s}.items():
        if value is not None:
            given[name] = (positive if name in ("q", "s") else finite)(value, u.one, name)
    given["weight"] = u.Quantity(1 if weight is None else check_weights(weight, "weight"))
    arrays = as_rows(given)
    shape = check_shapes(**arrays)
    require(np.prod(shape) > 0, "There must be at least one sample")
    samples: _Samples = {
        name: np.broadcast_to(value, shape).ravel() for name, value in arrays.items()
    }
    if weight is not None:
        # A nested sampler's first rows span its whole prior, and would widen every range.
        counts = np.bincount(
            resampled(samples["weight"], MOST_DRAWS), minlength=np.prod(shape, dtype=int)
        )
        samples["weight"] = counts / MOST_DRAWS
        samples = {name: values[counts > 0] for name, values in samples.items()}
    if pi_E_N is not None:
        vector = samples["pi_E_N"] + 1j * samples["pi_E_E"]
        require(vector != 0, "The parallax must not be exactly zero")
        samples["pi_E"], samples["direction"] = np.abs(vector), np.angle(vector)
    return samples


def _read_extinction(extinction: u.Quantity | float | None) -> float:
    if extinction is None:
        raise InputError(
            "lens_magnitude needs extinction, the red clump's observed I less its dereddened I."
        )
    typical = np.median(plain_samples(magnitudes(extinction, "extinction")).value)
    return check_number(typical, "extinction", 0, 10)


def _earth_velocity(t_0_par: Time | float, coords: SkyCoord) -> complex:
    """Return the Earth's velocity across the line of sight, as North + i East in au per year."""
    date = check_dates(as_days(t_0_par, "JD_TDB", "t_0_par"))
    require(date.size == 1, "t_0_par must be one date")
    axes, velocity = coords.data.unit_vectors(), earth_posvel(date)[1].ravel() * DAYS_A_YEAR
    return complex(velocity @ axes["lat"].xyz.value, velocity @ axes["lon"].xyz.value)


def _ranges(samples: _Samples, width: float = _WIDTHS[-1]) -> dict[str, tuple[float, float]]:
    """Return the ranges of the observables that cells around the samples can reach."""
    return {
        name: (samples[name].min() * np.exp(-width), samples[name].max() * np.exp(width))
        for name in ("t_E", "theta_E", "pi_E")
        if name in samples
    }


@dataclass(frozen=True)
class _Lenses:
    """Weighted events, each of which has exactly the measured values in a row of the samples."""

    events: SimulatedEvents
    rows: NDArray[np.intp]
    width: float
    n_events: float
    n_samples: float


def _weigh(
    samples: _Samples, batches: Iterable[SimulatedEvents], rng: np.random.Generator
) -> _Lenses:
    """Use the narrowest cells that hold enough events; draw more events before going wider."""
    enough = _ENOUGH_WITH_MASS if _has_mass(samples) else _ENOUGH_SAMPLES
    for events in batches:
        for width in _WIDTHS:
            lenses = _lenses(samples, events, width, rng)
            if lenses.n_events >= enough:
                return lenses
    for width in _FALLBACK_WIDTHS:
        if lenses.n_events < _FEWEST_SAMPLES:
            wider = _lenses(samples, events, width, rng)
            lenses = max(lenses, wider, key=lambda one: one.n_events)
    if not lenses.n_events:
        raise InputError(
            "The Galactic model has no event like this one. Check the units and the limits, and "
            "whether the solution is physical."
        )
    return lenses


def _lenses(
    samples: _Samples, events: SimulatedEvents, width: float, rng: np.random.Generator
) -> _Lenses:
    events = events.within(_ranges(samples, width))
    observables = events.observables()
    measured = {name: samples[name] for name in observables if name in samples}
    pairs = match(measured, samples["weight"], observables, events.weight, width, rng)
    own = {name: values[pairs.samples] for name, values in samples.items()}
    moved = _moved(events.select(pairs.events), own)

    theta_E = moved.observables()["theta_E"]
    allowed = (theta_E >= own.get("least theta_E", 0)) & (
        theta_E <= own.get("greatest theta_E", np.inf)
    )
    allowed &= ~(moved.magnitude < own.get("lens_magnitude", -np.inf))  # a dark lens has NaN
    # The samples are spread over the parallax's components, not its logarithm and direction.
    weight = pairs.weight * allowed / own.get("pi_E", 1) ** 2
    n_samples = effective_size(pairs.samples, weight) if samples["t_E"].size > 1 else np.inf
    n_events = effective_size(pairs.events, weight)
    return _Lenses(replace(moved, weight=weight), pairs.samples, width, n_events, n_samples)


def _moved(events: SimulatedEvents, samples: _Samples) -> SimulatedEvents:
    """Give each event its sample's values. It keeps its source and, if possible, its mass."""
    mass = events.mass
    if "theta_E" in samples:
        theta_E = samples["theta_E"]
        if "pi_E" in samples:
            mass = theta_E / (KAPPA.value * samples["pi_E"])
    elif "pi_E" in samples:
        theta_E = KAPPA.value * mass * samples["pi_E"]
    else:
        theta_E = events.observables()["theta_E"]
    distance = 1 / (theta_E**2 / (KAPPA.value * mass) + 1 / events.source_distance)
    return replace(
        events,
        mass=mass,
        lens_distance=distance,
        motion=events.motion / np.abs(events.motion) * theta_E / samples["t_E"] * DAYS_A_YEAR,
        magnitude=events.magnitude + 5 * np.log10(distance / events.lens_distance),
    )


def _has_mass(samples: _Samples) -> bool:
    """Whether the mass is measured, so that only the source's distance comes from the model."""
    return "theta_E" in samples and "pi_E" in samples


def _warn_if_unreliable(lenses: _Lenses, samples: _Samples) -> None:
    widest = _FALLBACK_WIDTHS[0] if _has_mass(samples) else _WIDTHS[-1]
    if lenses.n_events < _FEWEST_SAMPLES or lenses.width > widest:
        warn(
            f"The Galactic model has few events like this one: {lenses.n_events:.0f} effective "
            f"samples within a factor of {np.exp(lenses.width):.1f} of the measurements. The "
            "posterior and its evidence are rough. Check the solution, allow remnants=True for a "
            "massive lens, or pass more simulated_events.",
            AccuracyWarning,
        )
    elif lenses.n_samples < _FEWEST_SAMPLES:
        warn(
            f"The Galactic model leaves {lenses.n_samples:.0f} effective samples of the "
            f"{samples['t_E'].size} that were given. Pass a longer chain.",
            AccuracyWarning,
        )


def _warn_if_slow(samples: _Samples) -> None:
    velocity = (u.au / (np.median(samples["pi_E"] * samples["t_E"]) * u.day)).to(u.km / u.s)
    if velocity < _SLOW_LENS:
        warn(
            f"The lens's projected velocity is only {velocity:.0f}, so the Earth's motion matters. "
            "Pass the model's t_0_par; without it the parallax is taken as heliocentric.",
            AccuracyWarning,
        )


def _error_volume(samples: _Samples) -> tuple[float, int]:
    """Return the integral of a likelihood whose peak is 1, and how many errors are 0."""
    rows = [np.log(samples[name]) for name in ("t_E", "theta_E") if name in samples]
    rows += [samples[name] for name in ("pi_E_N", "pi_E_E") if name in samples]
    weights = samples["weight"]
    return posterior_volume(np.array(rows)[:, resampled(weights, min(weights.size, _VOLUME_ROWS))])


def _table(events: SimulatedEvents, samples: _Samples) -> QTable:
    table = QTable(
        {
            "lens_mass": events.mass * u.M_sun,
            "lens_distance": events.lens_distance * u.kpc,
            "source_distance": events.source_distance * u.kpc,
            "mu_rel": np.abs(events.motion) * u.mas / u.yr,
            "theta_E": events.observables()["theta_E"] * u.mas,
        }
    )
    if "q" in samples:
        table["host_mass"] = table["lens_mass"] / (1 + samples["q"])
        table["planet_mass"] = (table["host_mass"] * samples["q"]).to(u.M_earth)
    if "s" in samples:
        table["projected_separation"] = projected_separation(
            s=samples["s"], theta_E=table["theta_E"], lens_distance=table["lens_distance"]
        )
    return table
