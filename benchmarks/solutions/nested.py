"""Check `SearchResult.sample` against nautilus: ``python -m benchmarks.solutions.nested``.

For each event, nautilus (Lange 2023) samples the objective of the most probable solution, with no
emulator. Its prior is a box that is much wider than that solution, so that it stays in one mode.
"""

import argparse
import math
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import mulens_astropy as mu
from benchmarks.report import print_table
from benchmarks.solutions.events import KnownEvent, known_events
from mulens_astropy.search._sampling.rounds import form_of

HALF_WIDTH = 7.0  # of the box, in standard deviations along the samples' principal axes


def vectors_of(samples: Any, objective: mu.Objective, t_ref: float) -> np.ndarray:
    """The rows of an objective's vector."""
    columns = []
    for name in objective.names:
        values = np.asarray(samples[name.removeprefix("log_")].value)
        values = values - t_ref * name.startswith("t_0")
        columns.append(np.log10(values) if name.startswith("log_") else values)
    return np.transpose(columns)


def compare(event: KnownEvent, live_points: int) -> dict[str, Any]:
    """The largest differences over the parameters of one event, and that of ln Z."""
    from nautilus import Sampler

    found = mu.search.find_solutions(event.read(), coords=event.answer["coords"], progress=False)
    start = time.process_time()
    posterior = found.sample(progress=False)
    middle, table = time.process_time(), posterior.table
    best = int(np.argmax(table["probability"]))
    objective, t_ref = found.solutions[best].objective(), found.events[best].model.t_ref
    own = vectors_of(posterior.samples_of(best), objective, t_ref)
    centre, root = own.mean(axis=0), 2 * HALF_WIDTH * np.linalg.cholesky(np.cov(own.T))

    # Other solutions of the same form may reach into the box.
    rows = [row.index for row in table if form_of(row) == form_of(table[best])]
    samples = posterior.samples[np.isin(posterior.samples["solution"], rows)]
    ours = vectors_of(samples, objective, t_ref)
    ours = ours[(abs(np.linalg.solve(root, (ours - centre).T)) < 0.5).all(axis=0)]
    share = len(ours) / len(posterior.samples) / table["probability"][best]
    model = found.events[best].model
    images = form_of(table[best]).images(
        dict(zip(model.param_names, model.parameters, strict=True))
    )
    log_evidence = table["log_evidence"][best] + math.log(share / len(images))

    sampler = Sampler(
        lambda cube: centre + root @ (cube - 0.5),
        objective.log_probability,
        n_dim=centre.size,
        n_live=live_points,
        n_networks=1,
        neural_network_kwargs={"hidden_layer_sizes": (48, 24), "max_iter": 150},
        seed=0,
    )
    sampler.run(n_eff=2000, discard_exploration=True)
    points, log_weights, _ = sampler.posterior()
    levels = [0.16, 0.5, 0.84]
    low, median, high = np.quantile(
        points, levels, axis=0, weights=np.exp(log_weights), method="inverted_cdf"
    )
    quantiles = np.quantile(ours, levels, axis=0)
    return {
        "event": event.name,
        "converged": bool(table["converged"][best]),
        "median [sigma]": float(np.max(abs(quantiles[1] - median) / (high - low) * 2)),
        "width [%]": float(100 * np.max(abs((quantiles[2] - quantiles[0]) / (high - low) - 1))),
        "ln Z": float(log_evidence - sampler.log_z - np.linalg.slogdet(root)[1]),
        "all solutions [s]": middle - start,
        "nautilus [s]": time.process_time() - middle,
        "calls": int(sampler.n_like),
    }


def main() -> None:
    """Print a row for each event as it ends, and then the table."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.solutions.nested", description=__doc__
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--live-points", type=int, default=600)
    options, rows = parser.parse_args(), []
    warnings.simplefilter("ignore")
    for event in known_events(options.folder, options.names):
        rows.append(compare(event, options.live_points))
        print(rows[-1], flush=True)
    print_table(rows)


if __name__ == "__main__":
    main()
