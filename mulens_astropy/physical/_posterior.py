"""The lens's mass and distance from a Galactic model, and the weights of degenerate solutions."""

from collections.abc import Mapping, Sequence

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table
from astropy.time import Time
from numpy.typing import ArrayLike, NDArray

from mulens_astropy._numbers import check_numbers
from mulens_astropy._warnings import warn
from mulens_astropy.exceptions import AccuracyWarning, InputError
from mulens_astropy.physical._convergence import warn_if_unconverged
from mulens_astropy.physical._galaxy import SimulatedEvents
from mulens_astropy.physical._imaging import Extinction, LensMagnitudes
from mulens_astropy.physical._inputs import check_shapes, finite, positive, require
from mulens_astropy.physical._lenses import (
    ENOUGH_SAMPLES,
    FEWEST_SAMPLES,
    NO_LENS,
    Galaxy,
    Lenses,
    Samples,
    has_mass,
)
from mulens_astropy.physical._limits import LowerLimit, UpperLimit
from mulens_astropy.physical._matching import DRAWS
from mulens_astropy.physical._samples import as_rows, check_size, duration, magnitudes
from mulens_astropy.physical._volume import posterior_volume
from mulens_astropy.physical._weights import check_weights, resampled

_ENOUGH_WITH_MASS = 250
_MEASURED = ("t_E", "pi_E_N", "pi_E_E", "q", "s")
_VOLUME_ROWS = 10_000
# The Earth's 30 km/s matters to a lens whose projected velocity is below this.
_SLOW_LENS = 90 * u.km / u.s


def galactic_posterior(
    coords: SkyCoord | str,
    *,
    t_E: ArrayLike,
    theta_E: u.Quantity | LowerLimit | UpperLimit | None = None,
    pi_E_N: ArrayLike | None = None,
    pi_E_E: ArrayLike | None = None,
    t_0_par: Time | float | None = None,
    lens_magnitudes: LensMagnitudes | None = None,
    lens_magnitude: LowerLimit | None = None,
    extinction: Extinction | None = None,
    mu_rel_helio_N: u.Quantity | None = None,
    mu_rel_helio_E: u.Quantity | None = None,
    mu_rel_helio: u.Quantity | None = None,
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
    lens_magnitudes : dict, optional
        The lens's own apparent magnitude by band: samples, a `LowerLimit` if the lens is fainter
        than that, or an `UpperLimit`. ``"V"``, ``"I"``, ``"J"``, ``"H"`` and ``"K"`` are Vega
        magnitudes, and Roman's ``"F087"``, ``"F146"`` and ``"F213"`` are AB. Samples belong to the
        chain's rows if they are as many, and are otherwise independent of them.
    lens_magnitude : LowerLimit, optional
        The same as a limit in ``"I"``. With `simulated_events`, it is a limit on their own column
        ``lens_magnitude``, in whichever band that is.
    extinction : dict or float, optional
        The extinction to the red clump in one or more bands, as in ``{"I": 1.8}``, from which the
        others are scaled. A bare value serves a magnitude in I alone. The default is from the map
        of genulens.
    mu_rel_helio_N, mu_rel_helio_E : `~astropy.units.Quantity`, optional
        Samples of the heliocentric proper motion of the lens relative to the source, as later
        images measure it. They are independent of the chain, and need `t_0_par`.
    mu_rel_helio : `~astropy.units.Quantity`, optional
        The size of that motion, if its direction is not known.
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
        The lenses are stars of the old disc, but dark where any ``lens_magnitude`` is NaN.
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
    size, own_limit = check_size(size), None
    if lens_magnitude is not None:
        if not isinstance(lens_magnitude, LowerLimit) or lens_magnitudes is not None:
            raise InputError(
                "lens_magnitude must be the magnitude that the lens is fainter than, as in "
                "LowerLimit(19.5). Give a measured magnitude, or several, in lens_magnitudes alone."
            )
        if simulated_events is None:
            lens_magnitudes = {"I": lens_magnitude}
        else:
            own_limit = lens_magnitude
    samples, n_rows = _read_samples(t_E, theta_E, pi_E_N, pi_E_E, own_limit, q, s, weight)
    if weight is None:
        warn_if_unconverged({name: samples[name] for name in _MEASURED if name in samples})
    galaxy = Galaxy(
        coords,
        t_0_par=t_0_par,
        lens_magnitudes=lens_magnitudes,
        extinction=extinction,
        motion=(mu_rel_helio, mu_rel_helio_N, mu_rel_helio_E),
        remnants=remnants,
        simulated_events=simulated_events,
        seed=seed,
        has_parallax=pi_E_N is not None,
        needs_magnitude=own_limit is not None,
        n_rows=n_rows,
    )
    enough = _ENOUGH_WITH_MASS if has_mass(samples) else ENOUGH_SAMPLES
    lenses = galaxy.lenses(samples, _within_limits, enough)
    if not lenses.n_events:
        raise InputError(NO_LENS)
    n_samples = lenses.n_samples if samples["row"].size > 1 else np.inf
    _warn_if_unreliable(lenses, n_samples, samples["row"].size)
    weights = lenses.events.weight
    drawn = lenses.select(galaxy.rng.choice(weights.size, size, p=weights / weights.sum()))
    if pi_E_N is not None and t_0_par is None:
        _warn_if_slow(drawn.samples)
    table, (volume, n_exact) = drawn.table(), _error_volume(samples)
    table.meta["effective_samples"] = round(min(lenses.n_events, n_samples, size))
    table.meta["evidence"] = float(weights.sum() * volume)
    table.meta["n_exact"] = n_exact
    return table


def solution_weights(posteriors: Sequence[Table], chi2: ArrayLike) -> QTable:
    """Return the probabilities of degenerate solutions: Galactic evidence times exp(-chi2 / 2).

    A solution's evidence is the share of all the model's events that agree with its measurements.

    Parameters
    ----------
    posteriors : list of `~astropy.table.QTable`
        The result of `galactic_posterior` for each solution, all with one Galactic model and the
        same magnitudes and proper motion.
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
) -> tuple[Samples, int]:
    """Return what was given as equally long arrays, and the number of rows that it had."""
    given = {"t_E": duration(t_E, "t_E")}
    if isinstance(theta_E, LowerLimit | UpperLimit):
        name = "least theta_E" if isinstance(theta_E, LowerLimit) else "greatest theta_E"
        given[name] = positive(theta_E.value, u.mas, "The limit on theta_E")
    elif theta_E is not None:
        given["theta_E"] = positive(theta_E, u.mas, "theta_E")
    if (pi_E_N is None) != (pi_E_E is None):
        raise InputError("Give both pi_E_N and pi_E_E, or neither.")
    if lens_magnitude is not None:
        given["lens_magnitude"] = magnitudes(lens_magnitude.value, "lens_magnitude")
    for name, value in {"pi_E_N": pi_E_N, "pi_E_E": pi_E_E, "q": q, "s": s}.items():
        if value is not None:
            given[name] = (positive if name in ("q", "s") else finite)(value, u.one, name)
    given["weight"] = u.Quantity(1 if weight is None else check_weights(weight, "weight"))
    arrays = as_rows(given)
    shape = check_shapes(**arrays)
    n_rows = np.prod(shape, dtype=int).item()
    require(n_rows > 0, "There must be at least one sample")
    samples: Samples = {name: np.broadcast_to(one, shape).ravel() for name, one in arrays.items()}
    samples["row"] = np.arange(n_rows)
    if weight is not None:
        # A nested sampler's first rows span its whole prior, and would widen every range.
        counts = np.bincount(resampled(samples["weight"], DRAWS), minlength=n_rows)
        samples["weight"] = counts / DRAWS
        samples = {name: values[counts > 0] for name, values in samples.items()}
    return samples, n_rows


def _within_limits(events: SimulatedEvents, samples: Samples) -> NDArray[np.bool_]:
    theta_E = events.observables()["theta_E"]
    allowed = theta_E >= samples.get("least theta_E", 0)
    allowed &= theta_E <= samples.get("greatest theta_E", np.inf)
    return allowed & ~(events.magnitude < samples.get("lens_magnitude", -np.inf))  # NaN is dark


def _warn_if_unreliable(lenses: Lenses, n_samples: float, n_given: int) -> None:
    if lenses.is_rough:
        warn(
            f"The Galactic model has few events like this one: {lenses.n_events:.0f} effective "
            f"samples within a factor of {np.exp(lenses.width):.1f} of the measurements. The "
            "posterior and its evidence are rough. Check the solution, allow remnants=True for a "
            "massive lens, or pass more simulated_events.",
            AccuracyWarning,
        )
    elif n_samples < FEWEST_SAMPLES:
        warn(
            f"The Galactic model and any imaging leave {n_samples:.0f} effective samples of the "
            f"{n_given} that were given. Pass a longer chain.",
            AccuracyWarning,
        )


def _warn_if_slow(samples: Samples) -> None:
    velocity = (u.au / (np.median(samples["pi_E"] * samples["t_E"]) * u.day)).to(u.km / u.s)
    if velocity < _SLOW_LENS:
        warn(
            f"The lens's projected velocity is only {velocity:.0f}, so the Earth's motion matters. "
            "Pass the model's t_0_par; without it the parallax is taken as heliocentric.",
            AccuracyWarning,
        )


def _error_volume(samples: Samples) -> tuple[float, int]:
    """Return the integral of a likelihood whose peak is 1, and how many errors are 0."""
    rows = [np.log(samples[name]) for name in ("t_E", "theta_E") if name in samples]
    rows += [samples[name] for name in ("pi_E_N", "pi_E_E") if name in samples]
    weights = samples["weight"]
    return posterior_volume(np.array(rows)[:, resampled(weights, min(weights.size, _VOLUME_ROWS))])
