"""The anomalies in an event's residuals."""

import numbers

import astropy.units as u
import numpy as np
from astropy.table import QTable

from mulens_astropy._numbers import check_number
from mulens_astropy.data import MulensData
from mulens_astropy.event import Event
from mulens_astropy.exceptions import InputError
from mulens_astropy.search._stages.anomalies import strongest_runs
from mulens_astropy.search._stages.photometry import places_of

_MOST_LISTED = 20
_COLUMNS = {
    "time": float,
    "start": float,
    "stop": float,
    "delta_chi2": float,
    "sign": int,
    "n_points": int,
    "datasets": str,
}


def find_anomalies(event: Event, *, threshold: float = 40.0, min_points: int = 3) -> QTable:
    """Return the stretches of time in which the data lie on one side of an event's model.

    The residuals of all datasets are put in one series, as magnifications, so a bump in one
    telescope counts for little if another saw nothing then. Only distant spacecraft are scanned
    apart. Lone outliers are cut down first. The model is not fitted, and errors are taken as given.
    The mean of any correlated noise is subtracted, with whatever part of an anomaly it can mimic.

    Parameters
    ----------
    event : `~mulens_astropy.Event`
        The data and a model, usually a point lens.
    threshold : float, optional
        The least ``delta_chi2`` to list. White noise seldom reaches 30.
    min_points : int, optional
        The fewest measurements that make an anomaly. With 1, outliers are listed too.

    Returns
    -------
    `~astropy.table.QTable`
        Up to 20 anomalies, strongest first. Each has a ``time``, a ``start`` and a ``stop``, as
        full dates in the model's time system; the ``delta_chi2`` gained by taking off its mean
        residual; a ``sign`` of 1 for a bump and -1 for a dip; its ``n_points``; and the names of
        the ``datasets`` that see it by themselves, at three sigma.

    Examples
    --------
    A simulated planet, against the point lens that it disturbs:

    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> host = dict(t_0=2460000, u_0=0.3, t_E=20)
    >>> planet = mu.BinaryLens(**host, rho=0.01, s=1.28, q=1e-4, alpha=143)
    >>> data = mu.simulate(planet, np.linspace(2459960, 2460040, 800), mag_err=0.01, seed=1)
    >>> anomaly = mu.search.find_anomalies(mu.Event(mu.PointLens(**host), data))[0]
    >>> round(anomaly["time"].value), int(anomaly["sign"])
    (2460008, 1)
    """
    if not isinstance(event, Event):
        raise InputError(f"event must be an Event, not {event!r:.80}.")
    threshold = check_number(threshold, "threshold")
    if not isinstance(min_points, numbers.Integral) or min_points < 1:
        raise InputError(f"min_points must be a positive integer, not {min_points!r:.80}.")
    table, fluxes = event.residuals(), event.fluxes()
    photometry = [data for data in event.datasets if isinstance(data, MulensData)]
    dataset = np.repeat(np.arange(len(photometry)), [len(data) for data in photometry])
    place = np.array(places_of(photometry)[0])[dataset]
    source = u.Quantity(fluxes["source_flux"]).value[dataset]
    days, rest, error = (u.Quantity(table[n]).value for n in ("jd", "residual", "flux_err"))
    rest = rest - np.asarray(table["correlated_flux"])
    rows = []
    for here in np.unique(place):
        kept = np.flatnonzero((place == here) & ~np.asarray(table["bad"]) & (source > 0))
        kept = kept[np.argsort(days[kept], kind="stable")]
        sigmas, precision = rest[kept] / error[kept], source[kept] / error[kept]
        options = {"count": _MOST_LISTED, "min_points": int(min_points)}
        for run in strongest_runs(days[kept], sigmas, precision, threshold=threshold, **options):
            inside = (days[kept] >= run.start) & (days[kept] <= run.stop)
            moments, weights = (
                np.bincount(dataset[kept], terms * inside, len(fluxes))
                for terms in (sigmas * precision, precision**2)
            )
            sign = int(np.sign(run.excess))
            seen = ", ".join(fluxes["dataset"][sign * moments > 3 * np.sqrt(weights)])
            rows.append((*run[:3], run.delta_chi2, sign, run.n_points, seen))
    rows = sorted(rows, key=lambda row: -row[3])[:_MOST_LISTED]
    units = dict.fromkeys(("time", "start", "stop"), u.day)
    columns = {
        n: np.array([row[k] for row in rows], t) for k, (n, t) in enumerate(_COLUMNS.items())
    }
    return QTable(columns, units=units)
