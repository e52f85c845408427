"""The verdict on one search, and the totals of many. docs/search.rst defines the verdicts."""

import collections
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from astropy.table import QTable
from scipy.optimize import least_squares

import mulens_astropy as mu
from benchmarks.solutions.events import KnownEvent, good_rows

ROWS_JUDGED = 20  # a long list must not find the answer by chance
DEX_IN_S, DEX_IN_Q = 0.05, 0.3
AS_GOOD, CLEARLY_BETTER = 3, 10  # in chi2
PRIORS_COST = 2  # in chi2, since a prior moves a solution off the least chi2
MOST_MASKED = 0.1  # of the rows that were good when read


class Score(NamedTuple):
    """How one search went. Of the ``published`` solutions, so many are ``viable`` or ``listed``."""

    event: KnownEvent
    verdict: str
    seconds: float
    published: int
    viable: int
    listed: int


def has_solution(rows: QTable, s: float, q: float, dex_in_s: float = DEX_IN_S) -> bool:
    """Whether one of some binary lenses is near (s, q)."""
    same_s = abs(np.log10(rows["s"] / s)) < dex_in_s
    return bool(np.any(same_s & (abs(abs(np.log10(rows["q"])) - abs(np.log10(q))) < DEX_IN_Q)))


def polished(lens: mu.BinaryLens, event: mu.Event) -> tuple[float, mu.BinaryLens]:
    """The chi2 and the model at the minimum nearest a start, by SciPy."""
    names = [f"log_{name}" if name in ("s", "q", "rho") else name for name in lens.param_names]
    chi2 = event.replace(model=lens).objective(names)
    if not np.isfinite(chi2(chi2.x0)):
        return np.inf, lens
    best = least_squares(chi2.residuals, chi2.x0, chi2.jacobian, x_scale="jac", max_nfev=40).x
    return chi2(best), chi2.to_model(best)


def references(start: dict[str, float], event: mu.Event) -> list[tuple[float, Any]]:
    """The known solution and its twins, polished on an event's data and with its noise."""
    t_ref = round(start["t_0"])
    settings = {"time_system": event.datasets[0].time_system, "bounds": {"rho": (1e-6, 0.2)}}
    lens = mu.BinaryLens(**start | {"t_0": start["t_0"] - t_ref}, t_ref=t_ref, **settings)
    known = polished(lens, event)
    twins = mu.search.twins(known[1], kinds=["close-wide", "inner-outer"])
    return [known, *(polished(twin, event) for twin in twins.values())]


def verdict(found: mu.search.SearchResult, answer: dict[str, Any], n_good: int) -> str:
    """One word for how well a search did."""
    viable = found.table[found.table["viable"]]
    has_single_lens = "1L1S" in viable["kind"]
    if answer["kind"] == "variable":
        return "wrong" if found.adequate else "right"
    if answer["kind"] == "single":
        return "right" if has_single_lens else "wrong"
    cleaned = list(found.events[0].datasets)
    if has_single_lens or good_rows(cleaned) < (1 - MOST_MASKED) * n_good:
        return "missed"
    binaries = viable[viable["kind"] == "2L1S"][:ROWS_JUDGED]
    solutions, best = references(answer["start"], found.events[0]), found.table["chi2"].min()
    least = min(chi2 for chi2, _ in solutions)
    if not any(has_solution(binaries, s, q) for s, q in answer["known"]):
        return "bettered" if best < least - CLEARLY_BETTER else "missed"
    due = [lens for chi2, lens in solutions if chi2 < least + AS_GOOD]
    has_all = all(has_solution(binaries, lens.s.value, lens.q.value, DEX_IN_S / 2) for lens in due)
    return "complete" if has_all and best < least + AS_GOOD + PRIORS_COST else "partial"


def score(event: KnownEvent) -> Score:
    """Search one event with the default arguments, and judge the result."""
    datasets = event.read()
    start = time.process_time()
    found = mu.search.find_solutions(datasets, coords=event.answer.get("coords"), progress=False)
    seconds = time.process_time() - start
    # Solutions that the tolerances cannot tell apart, such as the two signs of u_0, count once.
    known = QTable(names=("s", "q"))
    for s, q in event.answer.get("known", []):
        if not has_solution(known, s, q):
            known.add_row((s, q))
    binaries = found.table[found.table["kind"] == "2L1S"]
    counts = [
        sum(has_solution(rows, s, q) for s, q in known)
        for rows in (binaries[binaries["viable"]][:ROWS_JUDGED], binaries)
    ]
    word = verdict(found, event.answer, good_rows(datasets))
    print(f"{event.name:20} {event.answer['kind']:9} {word:9} {seconds:5.1f} s", end="  ")
    print(f"{counts[0]} viable and {counts[1]} listed of {len(known)}. {found.summary}", flush=True)
    return Score(event, word, seconds, len(known), *counts)


def summary(scores: Sequence[Score]) -> list[dict[str, object]]:
    """A row for each kind of event in each set, and another for those of them held out."""
    groups = collections.defaultdict(list)
    for one in scores:
        for part in ("all", "held out")[: 1 + one.event.held_out]:
            groups[one.event.group, one.event.answer["kind"], part].append(one)
    rows = []
    for (group, kind, part), members in sorted(groups.items()):
        counts = collections.Counter(one.verdict for one in members)
        seconds = [one.seconds for one in members]
        published, viable, listed = np.sum([one[3:] for one in members], axis=0)
        rows.append(
            {"set": group, "kind": kind, "part": part, "events": len(members)}
            | {"verdicts": ", ".join(f"{count} {word}" for word, count in sorted(counts.items()))}
            | {"median CPU s": float(np.median(seconds)), "most CPU s": max(seconds)}
            | {"known solutions": published, "viable": viable, "listed": listed}
        )
    return rows
