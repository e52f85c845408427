"""Simulated events in real noise, which give any number of cases that nothing was tuned on.

The noise is what is left of a real event's photometry, with its outliers, bad nights and seeing,
when its known solution is taken off. The lens is that of another of the events, at a new time.
"""

import zlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

import mulens_astropy as mu
from benchmarks.solutions.events import KnownEvent, good_rows
from benchmarks.solutions.scoring import references

_PEAK = 1.5  # the magnification above which the real event's rows are dropped
_LEAST_ROWS = 200
_ANOMALY_CHI2 = (200.0, 5000.0)  # by which a planet beats a point lens, without noise
_EVENT_CHI2 = (1e4, 1e6)  # by which a single lens beats a constant flux
_BRIGHTNESS = (0.1, 10.0)  # of the new source over the real one
_ATTEMPTS = 30


class Noise(NamedTuple):
    """A dataset without its event, the real source's flux, and the true size of its errors."""

    data: mu.MulensData
    source_flux: float
    error_scale: float


def injected_events(real: Sequence[KnownEvent], seed: int) -> Iterator[KnownEvent]:
    """A planet and a single lens in the noise of each event that has a known solution."""
    hosts = [event for event in real if "start" in event.answer]
    starts = [host.answer["start"] for host in hosts]
    for host in hosts:
        noise = real_noise(host)
        if good_rows([part.data for part in noise]) < _LEAST_ROWS:
            continue
        random = np.random.default_rng([seed, zlib.crc32(host.name.encode())])
        for kind in ("planet", "single"):
            attempts = (_draw(noise, starts, kind, random) for _ in range(_ATTEMPTS))
            if drawn := next(filter(None, attempts), None):
                values, brightness = drawn
                answer = {"kind": kind, "coords": host.answer.get("coords")}
                if kind == "planet":
                    answer |= {"start": values, "known": [[values["s"], values["q"]]]}
                read = partial(with_lens, noise, _lens(values), brightness)
                yield KnownEvent(host.name, "injected", False, read, answer)


def real_noise(host: KnownEvent) -> list[Noise]:
    """An event's datasets with its known solution taken off, and without its peak."""
    datasets = host.read()
    lens = references(
        host.answer["start"],
        mu.Event(mu.PointLens(t_0=host.answer["start"]["t_0"], u_0=1, t_E=20), datasets),
    )[0][1]
    parts = []
    for data, source in zip(
        datasets, mu.Event(lens, datasets).fluxes()["source_flux"], strict=True
    ):
        excess = np.asarray(lens(data.jd.value)) - 1
        data["flux"] -= float(source) * excess
        rest = data[excess < _PEAK - 1]
        if source > 0 and good_rows([rest]) >= 10:
            good = rest[~rest["bad"]]
            sigmas = np.asarray((good["flux"] - np.median(good["flux"])) / good["flux_err"])
            parts.append(Noise(rest, float(source), 1.4826 * float(np.median(abs(sigmas)))))
    return parts


def _draw(
    noise: list[Noise], starts: list[dict[str, float]], kind: str, random: np.random.Generator
) -> tuple[dict[str, float], float] | None:
    """A lens and its source's brightness; None if no likely source gives it the chi2 drawn."""
    days = np.concatenate([part.data.jd.value for part in noise])
    values = starts[random.integers(len(starts))] | {"t_0": float(random.choice(days))}
    single = {name: values[name] for name in ("t_0", "u_0", "t_E")}
    if kind == "single":
        values = single
    # Such a planet would not have been published: its host's peak must be seen from both sides.
    phases = (days - values["t_0"]) / values["t_E"]
    if min(np.count_nonzero(abs(phases - side) < 0.3) for side in (-0.4, 0.4)) < 5:
        return None
    clean = with_lens(noise, _lens(values), 1.0, has_noise=False)
    if kind == "single":
        flat = mu.PointLens(**single | {"u_0": 100.0})
        chi2 = mu.Event(flat, clean, source_flux=dict.fromkeys(range(len(clean)), 0.0)).chi2()
    else:
        objective = mu.Event(mu.PointLens(**single, rho=values["rho"]), clean).objective(
            ["t_0", "u_0", "log_t_E"]
        )
        fit = least_squares(objective.residuals, objective.x0, objective.jacobian, x_scale="jac")
        chi2 = 2 * fit.cost
    wanted = np.exp(random.uniform(*np.log(_EVENT_CHI2 if kind == "single" else _ANOMALY_CHI2)))
    brightness = float(np.sqrt(wanted / chi2))
    return (values, brightness) if _BRIGHTNESS[0] < brightness < _BRIGHTNESS[1] else None


def _lens(values: dict[str, float]) -> Any:
    return (mu.BinaryLens if "q" in values else mu.PointLens)(**values)


def with_lens(
    noise: list[Noise], lens: Any, brightness: float, has_noise: bool = True
) -> list[mu.MulensData]:
    """The datasets with a new source, of some multiple of the real one's flux, added to them."""
    datasets = []
    for data, source_flux, scale in noise:
        new = data.copy() if has_noise else data.with_scaled_errors(scale)
        light = brightness * source_flux * np.asarray(lens(data.jd.value))
        new["flux"] = has_noise * new["flux"] + light
        datasets.append(new)
    return datasets
