"""Count how often the search's claims are true: ``python -m benchmarks.solutions.calibration``.

Simulated events are drawn from the search's own priors, and put into the real noise of the events
in a folder. Half are single lenses. The others have a second lens or source that changes the light
curve enough to count as seen, and are weighted so that the classes are as common as the priors say.
"""

import argparse
import json
import math
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import least_squares

import mulens_astropy as mu
from benchmarks.report import print_table
from benchmarks.solutions.events import good_rows, known_events
from benchmarks.solutions.injection import Noise, real_noise, with_lens
from mulens_astropy.search._families import EFFECTS, FAMILIES
from mulens_astropy.search._stages.forms import Form, StudentPrior
from mulens_astropy.search._stages.scoring import TUNING
from mulens_astropy.search._stages.space import Space

SINGLE, COMPANIONS = FAMILIES[0], FAMILIES[1:3]
EVENT_CHI2 = (1e3, 1e7)  # by which an event beats a constant flux
CLAIMS = (0.5, 0.9, 0.99)
CHI2_EDGES = (TUNING.seen_chi2, 50, 100, 300, 1000, math.inf)


class Host(NamedTuple):
    """The noise of one real event."""

    name: str
    coords: str
    noise: list[Noise]


def draw_lens(form: Form, host: Host, random: np.random.Generator) -> Any:
    """A model from the priors; None if its peak would not be seen from both sides."""
    days = np.concatenate([part.data.jd.value for part in host.noise])
    t_ref, values = float(round(random.uniform(days.min(), days.max()))), dict[str, float]()
    for name, parameter in form.parameters.items():
        prior, (low, high) = parameter.prior, parameter.bounds
        if isinstance(prior, StudentPrior):
            value = prior.centre + prior.width * random.standard_t(prior.dof)
            value = 10 ** min(value, 9) if parameter.is_logarithmic else value
            values[name] = value / values["t_E"] if prior.key else value
        elif parameter.is_logarithmic:
            values[name] = math.exp(random.uniform(math.log(low), math.log(high)))
        else:
            values[name] = random.uniform(-0.5, 0.5) * (prior or min(high - low, 6.0))
        if not low < values[name] < high:
            return None
    phases = (days - t_ref - values["t_0"]) / values["t_E"]
    is_seen = min(np.count_nonzero(abs(phases - side) < 0.3) for side in (-0.4, 0.4)) >= 5
    return Space(t_ref, coords=host.coords).model(form, values) if is_seen else None


def anomaly_chi2(lens: Any, clean: list[mu.MulensData]) -> float:
    """The chi2 by which a single lens fails to fit a light curve that has no noise."""
    names = ["t_0", "u_0", "t_E", "rho", "pi_E_N", "pi_E_E"]
    values = {name: getattr(lens, name).value for name in names}
    starts = [values]
    if not isinstance(lens, mu.BinaryLens):  # either source may outshine the other
        starts.append(values | {name: getattr(lens, f"{name}_2").value for name in ("t_0", "u_0")})
    elif (s := lens.s.value) > 1:  # the source may pass the host or the companion
        q, alpha = lens.q.value, math.radians(lens.alpha.value)
        starts = [
            values
            | {
                "t_0": values["t_0"] + shift * values["t_E"] * math.cos(alpha),
                "u_0": (values["u_0"] + shift * math.sin(alpha)) / radius,
                "t_E": values["t_E"] * radius,
            }
            for shift, radius in (
                ((s - 1 / s) * q / (1 + q), math.sqrt(1 / (1 + q))),
                (-(s - 1 / s) / (1 + q), math.sqrt(q / (1 + q))),
            )
        ]
    least = math.inf
    for start in starts:
        single = mu.PointLens(**start, t_ref=lens.t_ref, t_0_par=lens.t_0_par, coords=lens.coords)
        chi2 = mu.Event(single, clean).objective(["t_0", "u_0", "log_t_E"])
        if (least := min(least, chi2(chi2.x0))) > TUNING.seen_chi2:
            fit = least_squares(chi2.residuals, chi2.x0, chi2.jacobian, x_scale="jac", max_nfev=30)
            least = min(least, 2 * fit.cost)
        if least < TUNING.seen_chi2:
            break
    return least


def draw_event(host: Host, has_companion: bool, random: np.random.Generator) -> dict[str, Any]:
    """A detectable event, with the number of draws from the priors that it took."""
    odds = np.array([family.frequency for family in COMPANIONS])
    for draws in range(1, 100_000):
        family = COMPANIONS[random.choice(2, p=odds / odds.sum())] if has_companion else SINGLE
        if (lens := draw_lens(Form(family, EFFECTS[:2]), host, random)) is None:
            continue
        brightness = 10 ** (1 - 1.5 * abs(random.normal()))
        clean = with_lens(host.noise, lens, brightness, has_noise=False)
        gain = sum(np.sum(np.square(_pulls(data))) for data in clean)
        if not EVENT_CHI2[0] < gain < EVENT_CHI2[1]:
            continue
        chi2 = anomaly_chi2(lens, clean) if has_companion else 0.0
        if chi2 > TUNING.seen_chi2 or not has_companion:
            kind = family.class_of({"q": getattr(getattr(lens, "q", None), "value", 0.0)})
            return {
                "lens": lens,
                "brightness": brightness,
                "class": kind,
                "chi2": chi2,
                "draws": draws,
            }
    raise RuntimeError(f"No event can be seen in the noise of {host.name}.")


def _pulls(data: mu.MulensData) -> np.ndarray:
    good = data[~data["bad"]]
    flux, error = np.asarray(good["flux"]), np.asarray(good["flux_err"])
    return (flux - np.average(flux, weights=error**-2)) / error


def trial(host: Host, number: int, seed: int) -> dict[str, Any]:
    """Search one injection with the default arguments."""
    event = draw_event(host, number % 2 == 1, np.random.default_rng([seed, number]))
    lens, start = event.pop("lens"), time.process_time()
    datasets = with_lens(host.noise, lens, event.pop("brightness"))
    found = mu.search.find_solutions(datasets, coords=host.coords, progress=False)
    table = found.table
    t_E, error = table["t_E"].value, table["t_E_err"].value
    below = stats.norm.cdf(np.log(lens.t_E.value / t_E) * t_E / error)
    return event | {
        "number": number,
        "host": host.name,
        "probabilities": found.probabilities,
        "is_detection": "1L1S" not in table["kind"][table["viable"]],
        "quantile": float(np.average(below, weights=table["probability"] + 1e-300)),
        "seconds": time.process_time() - start,
    }


def print_results(records: Sequence[dict[str, Any]]) -> None:
    """The false alarms, the completeness, and the truth of the claims."""
    has_companion = np.array([one["chi2"] > 0 for one in records])
    detected, chi2, draws, quantile = (
        np.array([one[key] for one in records])
        for key in ("is_detection", "chi2", "draws", "quantile")
    )
    print(f"False alarms: {detected[~has_companion].sum()} of {(~has_companion).sum()}")
    bins = np.digitize(chi2, CHI2_EDGES)
    print_table(
        [
            {
                "chi2 from": edge,
                "companions": int(np.sum(bins == k)),
                "detected": int(detected[bins == k].sum()),
            }
            for k, edge in enumerate(CHI2_EDGES[:-1], start=1)
        ]
    )
    # Each class is as common as its prior weight times the share of its draws that were kept.
    odds = sum(family.frequency for family in COMPANIONS)
    weights = np.where(
        has_companion, odds / draws[has_companion].sum(), 1 / draws[~has_companion].sum()
    )
    claims = [max(one["probabilities"].items(), key=lambda pair: pair[1]) for one in records]
    stated = np.array([share for _, share in claims])
    is_true = np.array(
        [name == one["class"] for (name, _), one in zip(claims, records, strict=True)]
    )
    rows = []
    for k, claim in enumerate(CLAIMS, start=1):
        own, inside = np.digitize(stated, CLAIMS) == k, abs(quantile - 0.5) < claim / 2
        rows.append(
            {"claim": claim, "t_E inside": np.average(inside, weights=weights)}
            | {
                "of singles": inside[~has_companion].mean(),
                "of companions": inside[has_companion].mean(),
            }
            | {"classes claimed": int(own.sum())}
            | {
                name: np.average(values[own], weights=weights[own]) if own.any() else math.nan
                for name, values in (("mean stated", stated), ("true", is_true))
            }
        )
    print_table(rows)


def main() -> None:
    """Run the trials that a file of records lacks, and print the results of all in it."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.solutions.calibration", description=__doc__
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--most-points", type=int, default=4000, help="of a host, to save time")
    parser.add_argument("--records", type=Path, default=Path("calibration.jsonl"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", mu.exceptions.MulensWarning)
    events = [
        one
        for one in known_events(options.folder, ["planets"])
        if good_rows(one.read()) <= options.most_points
    ]
    hosts = [Host(one.name, one.answer["coords"], real_noise(one)) for one in events]
    hosts = [host for host in hosts if good_rows([part.data for part in host.noise]) >= 200]
    options.records.touch()
    records = [json.loads(line) for line in options.records.read_text().splitlines()]
    for number in range(len(records), options.count):
        records.append(trial(hosts[number // 2 % len(hosts)], number, options.seed))
        with options.records.open("a") as file:
            print(json.dumps(records[-1]), file=file)
    print(f"{len(records)} injections into the noise of {len(hosts)} events")
    print_results(records)


if __name__ == "__main__":
    main()
