"""Six binary-lens light curves on one thread; the peers get RelTol = rtol and Tol = 10 rtol."""

from statistics import geometric_mean

from benchmarks.binary_case import standard_cases
from benchmarks.report import print_table


def run() -> None:
    """Print a table for each tolerance."""
    cases = standard_cases()
    for rtol in (1e-3, 1e-4):
        rows = [{"case": name} | case.compare(rtol, rounds=3) for name, case in cases.items()]
        print(f"\nrtol = {rtol:g}")
        print_table(rows)
        for ratio in (name for name in rows[0] if "/" in name):
            print(f"geometric mean of {ratio}: {geometric_mean(row[ratio] for row in rows):.1f}")
