"""Forty seeded random binary-lens light curves of 1000 epochs, half of them through a caustic."""

from statistics import geometric_mean

import numpy as np

import mulens_astropy as mu
from benchmarks.binary_case import BinaryCase
from benchmarks.report import print_table


def random_case(index: int) -> BinaryCase:
    """Draw s from 0.4 to 2.5, q from 1e-5 to 1, rho from 3e-4 to 0.03; darken half."""
    rng = np.random.default_rng([2, index])
    s, q, rho = 10 ** rng.uniform([-0.4, -5, -3.5], [0.4, 0, -1.5])
    alpha, u_0, middle = rng.uniform(0, 2 * np.pi), rng.uniform(-1, 1), 0.0
    if index % 2:
        x, y = rng.choice(np.vstack(mu.geometry.caustics(s=s, q=q)))
        u_0, middle = x * np.sin(alpha) - y * np.cos(alpha), -x * np.cos(alpha) - y * np.sin(alpha)
    u_ld = 0.5 if index % 4 > 1 else 0.0
    return BinaryCase(u_0, s, q, np.degrees(alpha), rho, u_ld, (middle - 1, middle + 1), 1000)


def run() -> None:
    """Print the spread of the ratios and the largest errors."""
    cases, summary = [random_case(index) for index in range(40)], []
    for rtol in (1e-3, 1e-4):
        rows = [case.compare(rtol, rounds=3) for case in cases]
        line = {"rtol": f"{rtol:g}"}
        for name in list(rows[0])[1:]:
            values = [row[name] for row in rows]
            if "error" in name:
                line[name] = max(values)
            else:
                line |= {f"{name}: mean": geometric_mean(values), f"{name}: least": min(values)}
        summary.append(line)
    print_table(summary)
