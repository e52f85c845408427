"""The solutions as tables, figures and reports list them."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from astropy.table import QTable, Table

from mulens_astropy.event import Event
from mulens_astropy.search._sampled import SampledPosterior

# The terms of a label that are mathematics, in the notation that LaTeX and matplotlib share.
_FORMULAE = {
    r"u_0 [<>] 0|\([+-](,[+-])+\)": r"$\g<0>$",
    r"pi_E_N ([<>]) 0": r"$\\pi_{\\mathrm{E},N} \1 0$",
    r"(small|large) pi_E": r"\1 $\\pi_{\\mathrm{E}}$",
}


class SampledSolution(NamedTuple):
    """One solution of a posterior. Its ``samples`` have only the columns that apply to it."""

    row: int
    title: str
    probability: float
    event: Event
    samples: QTable


def sampled_solutions(posterior: SampledPosterior) -> list[SampledSolution]:
    """Those that have samples and were not merged into another, most probable first."""
    table, listed = posterior.table, []
    rows = np.flatnonzero(table["merged_into"] == np.arange(len(table))).tolist()
    for row, title in zip(rows, titles(table[rows]), strict=True):
        if len(samples := posterior.samples_of(row)):  # a time limit may have left it none
            probability, event = float(table["probability"][row]), posterior.found.events[row]
            listed.append(SampledSolution(row, title, probability, event, own_columns(samples)))
    return sorted(listed, key=lambda one: -one.probability)


def own_columns(samples: Table) -> Table:
    """One solution's samples, without its number and the columns that only other solutions have."""
    names = [name for name in samples.colnames if name != "solution"]
    return samples[[name for name in names if not np.isnan(samples[name]).all()]]


def titles(table: Table) -> list[str]:
    """Each row's label with the effects that it does not show, so that no two are the same.

    Parallax is always in the label, and the usual finite source is named only to tell rows apart.
    """

    def titled(*omitted: str) -> list[str]:
        effects = (
            [one for one in row.split(", ") if one not in omitted] for row in table["effects"]
        )
        return [
            ", ".join([label, *own]) for label, own in zip(table["label"], effects, strict=True)
        ]

    short, full = titled("", "parallax", "finite source"), titled("", "parallax")
    counts = Counter(short)
    return [one if counts[one] == 1 else other for one, other in zip(short, full, strict=True)]


def typeset(label: str, as_text: Callable[[str], str]) -> str:
    """A label whose terms are formulae where the search made them so, and otherwise mere text."""
    terms = label.split(", ")
    formulae = [_formula(term) for term in terms]
    if not any(formulae):
        return as_text(label)
    return ", ".join(one or as_text(term) for one, term in zip(formulae, terms, strict=True))


def _formula(term: str) -> str:
    matches = ((re.fullmatch(pattern, term), formula) for pattern, formula in _FORMULAE.items())
    return next((match.expand(formula) for match, formula in matches if match), "")
