"""Lenses from theta_E, with and without their light, against those in the archive's table."""

import os
import time
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

import mulens_astropy as mu
from benchmarks.report import print_table
from tests.physical.catalogues import luminous_hosts, published_planets

_MEASURED = ("ml_xtimeein", "ml_radeinang")


def run() -> None:
    """Print the differences of the medians. It needs genulens, and takes a few minutes."""
    samples = (
        Path(os.environ.get("MULENS_SHARED", Path(__file__).parents[2] / "shared")) / "samples"
    )
    if not samples.is_dir():
        print(f"Skipped: the archive's table is not in {samples}.")
        return
    with_light(samples)
    without_light(samples)


def with_light(samples: Path) -> None:
    """Print each host whose magnitude is known, with the extinction of the map."""
    results = []
    for name, (row, given) in luminous_hosts(samples).items():
        start, lens = time.process_time(), mu.physical.galactic_posterior(**given, seed=1)
        masses = lens["host_mass" if "q" in given else "lens_mass"].value
        low, mass, high = np.percentile(masses, [16, 50, 84])
        results.append(
            {
                "host": name,
                "bands": ", ".join(given["lens_magnitudes"]),
                "mass": mass,
                "error": (high - low) / 2,
                "published mass": row["st_mass"],
                "kpc": np.median(lens["lens_distance"].value),
                "published kpc": row["sy_dist"] / 1000,
                "effective samples": lens.meta["effective_samples"],
                "CPU s": time.process_time() - start,
            }
        )
    print_table(results)


def without_light(samples: Path) -> None:
    """Print the typical differences for KMTNet's planets with theta_E and no parallax."""
    having = [*_MEASURED, *(f"{name}err1" for name in _MEASURED), "st_mass", "sy_dist"]
    table = published_planets(samples, having=having, lacking=["ml_plxmicro", "ml_plxmicron"])
    hosts = {row["pl_name"][:-2]: row for row in table if row["pl_name"].startswith("KMT")}
    rng, results = np.random.default_rng(1), []
    for row in hosts.values():
        t_E, theta_E = (
            row[n] * rng.lognormal(0, row[f"{n}err1"] / row[n], 4000) for n in _MEASURED
        )
        coords, start = SkyCoord(row["ra"], row["dec"], unit="deg"), time.process_time()
        lens = mu.physical.galactic_posterior(coords, t_E=t_E, theta_E=theta_E * u.mas, seed=1)
        results.append(
            {
                "mass, dex": np.log10(np.median(lens["lens_mass"].value) / row["st_mass"]),
                "distance, kpc": np.median(lens["lens_distance"].value) - row["sy_dist"] / 1000,
                "effective samples": lens.meta["effective_samples"],
                "CPU s": time.process_time() - start,
            }
        )
    columns = {name: np.array([result[name] for result in results]) for name in results[0]}
    statistics = {
        "median": np.median,
        "median size": lambda values: np.median(np.abs(values)),
        "90th percentile of size": lambda values: np.percentile(np.abs(values), 90),
    }
    print_table(
        [
            {f"{len(results)} hosts": label} | {name: f(values) for name, values in columns.items()}
            for label, f in statistics.items()
        ]
    )
