"""The share of planets that an event would have revealed (Rhie et al. 2000, ApJ 533, 378)."""

import numbers
import os

import numpy as np
from astropy.table import QTable
from numpy.typing import ArrayLike

from mulens_astropy._numbers import as_positive, check_positive
from mulens_astropy._warnings import warn
from mulens_astropy.event import Event
from mulens_astropy.exceptions import AccuracyWarning, InputError
from mulens_astropy.models import (
    LensModel,
    PointLens,
    all_values,
    is_plain_lens,
)
from mulens_astropy.search._identity import digest
from mulens_astropy.search._planet_trials import PlanetTrials
from mulens_astropy.search._pools import AnyExecutor
from mulens_astropy.search._tasks import Checkpoint, Progress, run_tasks

# Part of each stored node's key. Change it with the method, so that older nodes are computed again.
_BINNING = "by caustics and images"


def detection_efficiency(
    event: Event,
    *,
    s: ArrayLike,
    q: ArrayLike,
    rho: float | None = None,
    n_angles: int = 180,
    threshold: float = 100,
    executor: AnyExecutor = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = True,
) -> QTable:
    """Return the share of trajectories on which a planet would have been detected, over s and q.

    This is the method of Rhie et al. (2000). Each planet's light curve is simulated without noise,
    at the epochs and with the errors of the good rows, and is fitted with a single lens. The planet
    is detected if that fit's chi2 exceeds the threshold. The fit varies the model's parameters that
    are not ``fixed``, and both fluxes of each dataset. It takes the errors to be independent.

    Parameters
    ----------
    event : `~mulens_astropy.Event`
        The data with their best `~mulens_astropy.PointLens`, which may have parallax. Its ``t_0``
        and ``u_0`` place the planet's central caustic.
    s, q : float or array-like
        The separations and mass ratios to try, in every combination.
    rho : float, optional
        The source's radius, which the fit then holds fixed. It is needed if the model has none.
    n_angles : int, optional
        The number of values of ``alpha``, which are ``360 * (np.arange(n) + 0.5) / n`` degrees.
    threshold : float, optional
        The least chi2 that counts as a detection. 60, 100 and 160 are in use.
    executor : `~concurrent.futures.Executor` or ``dask.distributed.Client``, optional
        Where to do the work. The default is the calling thread.
    checkpoint : path, optional
        A file that records each finished node. A later call resumes from it, even with more nodes.
    progress : bool or callable, optional
        Whether to show a bar; or a function to call with the numbers of finished and of all nodes.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each ``s`` and ``q``, with ``q`` varying fastest: the ``efficiency`` from 0 to 1,
        and whether the planet is ``detected`` at each angle. ``meta`` has the ``threshold`` and
        ``rho``.

    Examples
    --------
    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> lens = mu.PointLens(t_0=2460000, u_0=0.02, t_E=20)
    >>> data = mu.simulate(lens, np.linspace(2459980, 2460020, 500), mag_err=0.01, seed=1)
    >>> table = mu.search.detection_efficiency(mu.Event(lens, data), s=1.1, q=[1e-8, 1e-2],
    ...                                        rho=0.002, n_angles=12, progress=False)
    >>> table["efficiency"].tolist()
    [0.0, 1.0]
    """
    single = _single_lens(event, rho)
    if isinstance(n_angles, bool) or not isinstance(n_angles, numbers.Integral) or n_angles < 1:
        raise InputError(f"n_angles must be a positive integer, not {n_angles!r:.60}.")
    threshold = as_positive(threshold, "threshold")
    separations, ratios = _axis(s, "s"), _axis(q, "q")
    nodes = [(one_s, one_q) for one_s in separations for one_q in ratios]
    if event.noise or event.trends:
        warn(
            "Detection efficiency assumes white, Gaussian noise and no trends, so it may be too "
            "high for an event that has noise= or trends=.",
            AccuracyWarning,
        )
    trials = PlanetTrials(event, single, int(n_angles), threshold)
    size = float(all_values(single)["rho"])

    stored = None
    if checkpoint is not None:
        problem = {"event": event, "rho": size, "n_angles": n_angles, "threshold": threshold}
        problem["fixed parameters"] = dict(single.fixed)
        stored = Checkpoint(checkpoint, "mulens_astropy.search.detection_efficiency", problem)
    # Release 0.2.0 stored its nodes under their plain digests. They hold only if nothing is binned.
    key = digest if trials.is_sparse else lambda node: digest([*node, _BINNING])
    results = run_tasks(
        trials, nodes, executor=executor, progress=progress, checkpoint=stored, key=key
    )
    if texts := [result["warning"] for result in results if result["warning"]]:
        warn(
            f"The efficiency may be inaccurate at {len(texts)} of the {len(nodes)} nodes. "
            f"The first warning was: {texts[0]}",
            AccuracyWarning,
        )
    detected = np.array([[flag == "1" for flag in result["detected"]] for result in results])
    return QTable(
        [*np.transpose(nodes), detected.mean(axis=1), detected],
        names=["s", "q", "efficiency", "detected"],
        meta={"threshold": threshold, "rho": size},
    )


def _axis(values: ArrayLike, name: str) -> list[float]:
    array = check_positive(values, name)
    if array.ndim > 1 or not array.size:
        raise InputError(f"{name} must be a number or a list of them, not of shape {array.shape}.")
    return array.ravel().tolist()


def _single_lens(event: Event, rho: float | None) -> LensModel:
    """Return a copy of the event's model that has a finite source."""
    if not isinstance(event, Event):
        raise InputError(f"event must be an Event, not {event!r:.80}.")
    model = event.model
    if not (isinstance(model, PointLens) and is_plain_lens(model) and model.n_sources == 1):
        raise InputError(
            f"The event's model must be a PointLens with one source, not {model!r:.80}. For an "
            "event with a planet, give a PointLens the solution's t_0, u_0, t_E and rho."
        )
    if hasattr(model, "convergence_K"):
        raise InputError("Detection efficiency does not support an external mass sheet.")
    if rho is None:
        if not all_values(model).get("rho"):
            raise InputError(
                "The sensitivity to small planets depends on the source's size. Pass rho, for "
                "instance theta_star / (t_E * 6 mas/yr)."
            )
        return model.replace(method="auto")
    size = as_positive(rho, "rho")
    removed = {"t_star": None} if "t_star" in model.param_names else {}
    single = model.replace(method="auto", rho=size, **removed)
    single.rho.fixed = True
    return single
