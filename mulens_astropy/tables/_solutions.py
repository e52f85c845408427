"""The table of solutions."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from mulens_astropy.exceptions import InputError
from mulens_astropy.search import SampledPosterior, typeset
from mulens_astropy.tables._comparison import comparison
from mulens_astropy.tables._latex import escape, symbol, unit_symbol, usual_place
from mulens_astropy.tables._pages import PagedTable
from mulens_astropy.tables._posterior import posterior_columns
from mulens_astropy.tables._samples import EPOCH, Entry, Samples, Solution, is_angle

_PERCENTILES = (15.865, 50, 84.135)
_MAGNITUDE = re.compile(r"(\w+_)?(magnitude|mag|colou?r|extinction)(_\w+)?(\[.*\])?", re.DOTALL)
_SEPARATION = re.compile(r"s(_\d+)?")
_HEADINGS = ("Parameter", "Unit")


def solution_table(
    solutions: SampledPosterior | Mapping[str, Samples | Sequence[Samples]] | Samples,
    *,
    parameters: Sequence[str] | None = None,
    latex: bool = True,
    min_probability: float = 0.001,
) -> QTable:
    r"""Return the table of a paper, with a row for each parameter and a column for each solution.

    A cell has the median and the 68% interval, rounded to two digits of the smaller error. Samples
    of ``rho`` or ``t_star`` that are consistent with zero give a 3-sigma upper limit, by the rule
    of `mulens_astropy.physical.theta_E`. A parameter that was held is marked as fixed. Dates lose
    an offset, and very small or large values a power of ten.

    The best ``chi2`` of each solution comes first, with its excess over the best of all. Where the
    solutions' errors or noise terms differ, that excess is in the ``deviance``, -2 ln(likelihood).

    Parameters
    ----------
    solutions : `~mulens_astropy.search.SampledPosterior` or dict
        A posterior gives its solutions with their probabilities, and a last column that combines
        them. A dict has each solution's samples under its label: a table such as
        `mulens_astropy.Objective.samples` returns, or a dict of arrays, single numbers,
        `~mulens_astropy.physical.UpperLimit` and `~mulens_astropy.physical.LowerLimit`. A column
        ``weight`` or ``log_weight`` weights the samples, and a dict's epochs count from its
        ``t_ref``. An `~mulens_astropy.Event` gives its chi2 and deviance. A list of these is
        joined, and the first to have a name gives its value. One solution's table may be passed
        alone.
    parameters : list of str, optional
        The rows, in order. The default is the usual order, without the fluxes, the other values
        that belong to one dataset, or the logarithms of values that are listed themselves.
    latex : bool, optional
        Whether the cells are LaTeX, for astropy's ``ascii.latex`` and ``ascii.aastex`` writers, or
        plain text.
    min_probability : float, optional
        The least probability for which a posterior's solution gets a column.

    Returns
    -------
    `~astropy.table.QTable`
        Columns of text: ``Parameter``, ``Unit``, and one for each solution. If a posterior's are
        too many for a page, the LaTeX writers make consecutive tables of them.

    Warns
    -----
    AccuracyWarning
        If the samples have not converged, if the weights leave few effective samples, or if the
        solutions' noise differs and a deviance is missing.
    DataWarning
        If an epoch is not a full date and has no ``t_ref``, or if events have different points.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> noise = np.linspace(-1, 1, 1001)
    >>> close = {"chi2": 1002.3, "t_E": (10 + 0.2 * noise) * u.day, "q": 5e-5 + 1e-5 * noise}
    >>> wide = {"chi2": 1000.0, "t_E": (11 + 3 * noise) * u.day, "q": 6e-5 * 2**noise}
    >>> print(mu.tables.solution_table({"Close": close, "Wide": wide}, latex=False))
    Parameter  Unit     Close           Wide
    ---------- ---- -------------- -------------
          chi2              1002.3        1000.0
    delta_chi2                 2.3           0.0
           t_E    d 10.00 +/- 0.14  11.0 +/- 2.0
             q 1e-5  5.00 +/- 0.68 6.0 +3.6 -2.3
    >>> print(mu.tables.solution_table({"Close": close, "Wide": wide})["Wide"][3])
    $6.0^{+3.6}_{-2.3}$
    """
    if isinstance(solutions, SampledPosterior):
        listed, usual = posterior_columns(solutions, min_probability)
    else:
        listed, usual = _given_columns(solutions)
    headings = [*_HEADINGS, *(typeset(one.label, escape) if latex else one.label for one in listed)]
    if len(set(headings)) < len(headings) or not all(headings):
        raise InputError(
            f"The labels must differ from each other and {_HEADINGS}, and not be empty."
        )
    names = _row_names(listed, usual, parameters)
    columns = [one.entries([name for name in names if name != "chi2"]) for one in listed]
    rows = []
    for name in names:
        if name == "chi2":
            rows += _comparison_rows(listed, latex)
        else:
            rows.append(_row(name, [column.get(name) for column in columns], latex))
    kind = PagedTable if isinstance(solutions, SampledPosterior) else QTable
    return kind(rows=rows, names=headings)


def _given_columns(solutions: Any) -> tuple[list[Solution], list[str]]:
    """Return the user's own solutions, and the default rows."""
    # Tables and DataFrames have columns, and are not mappings.
    labelled = {"Value": solutions} if hasattr(solutions, "columns") else solutions
    if not isinstance(labelled, Mapping) or not labelled:
        raise InputError(
            "solutions must be a dict such as {'Close': samples}, or the posterior from "
            f"found.sample(), not {solutions!r:.60}."
        )
    listed = [Solution(parts, str(label)) for label, parts in labelled.items()]
    known = _known_names(listed)
    repeated = {f"log_{name}" for name in known} | ({"deviance"} if "chi2" in known else set())
    return listed, [name for name in known if "[" not in name and name not in repeated]


def _known_names(solutions: list[Solution]) -> list[str]:
    return list(dict.fromkeys(name for one in solutions for name in one.owners))


def _row_names(
    solutions: list[Solution], usual: list[str], chosen: Sequence[str] | None
) -> list[str]:
    known = _known_names(solutions)
    if chosen is None:
        names = sorted(usual, key=usual_place)
    elif isinstance(chosen, str) or (set(chosen) - set(known)):
        raise InputError(f"parameters must be a list of some of {known}, not {chosen!r:.200}.")
    else:
        names = list(chosen)
    if not names:
        raise InputError("The table would have no rows. Name some parameters.")
    return names


def _comparison_rows(solutions: list[Solution], latex: bool) -> list[list[str]]:
    rows = comparison(solutions)
    labels = {name: symbol(name) if latex else name for name in rows}
    if latex and "deviance" in rows:
        labels["delta_chi2"] = symbol("delta_deviance")
    return [
        [labels[name], ""]
        + [_math(f"{value:.1f}" if np.isfinite(value) else "", latex) for value in values]
        for name, values in rows.items()
    ]


def _row(name: str, entries: list[Entry | None], latex: bool) -> list[str]:
    unit = next(entry.unit for entry in entries if entry)
    try:
        entries = [e and replace(e, values=e.unit.to(unit, e.values), unit=unit) for e in entries]
    except u.UnitsError as error:
        raise InputError(f"The solutions give {name!r} in units that differ: {error}") from None
    quantiles = np.array([entry.percentiles(_PERCENTILES) for entry in entries if entry])
    label, offset, power = symbol(name) if latex else name, 0, 0
    if EPOCH.fullmatch(name):
        offset = 10_000 * max(math.floor(quantiles.min() / 10_000), 0)
        if offset:
            label = f"{label[:-1]} - {offset}$" if latex else f"{label} - {offset}"
    elif (largest := np.abs(quantiles).max()) and not 0.01 <= largest < 1e5:
        power = math.floor(math.log10(largest))
    cells = [
        _cell(name, replace(e, values=(e.values - offset) / 10.0**power), latex) if e else ""
        for e in entries
    ]
    if latex:
        words = [
            f"$10^{{{power}}}$" * (power != 0),
            unit_symbol(unit),
        ]
    else:
        words = [f"1e{power}" * (power != 0), unit.to_string()]
    return [label, " ".join(words).strip(), *(_math(cell, latex) for cell in cells)]


def _cell(name: str, entry: Entry, latex: bool) -> str:
    low, median, high = entry.percentiles(_PERCENTILES)
    if entry.relation:
        return f"{entry.relation} {_rounded(median, _limit_decimals(name, median, entry.unit))}"
    if name == "probability" and not entry.varies:
        return _probability(median, latex)
    if entry.is_fixed:
        value = np.format_float_positional(
            median, 5, fractional=bool(EPOCH.fullmatch(name)), trim="-"
        )
        return rf"{value}\ \mathrm{{(fixed)}}" if latex else f"{value} (fixed)"
    errors = [error for error in (high - median, median - low) if error > 1e-12 * abs(median)]
    if not errors:
        return np.format_float_positional(median, 8, fractional=False, trim="-")
    decimals = _decimals(min(errors))
    value, above, below = (_rounded(x, decimals) for x in (median, high - median, median - low))
    # A smaller difference between the two errors is mostly the noise of a finite chain.
    if len(errors) == 2 and max(errors) < 1.15 * min(errors):
        error = _rounded((high - low) / 2, decimals)
        return rf"{value} \pm {error}" if latex else f"{value} +/- {error}"
    return f"{value}^{{+{above}}}_{{-{below}}}" if latex else f"{value} +{above} -{below}"


def _probability(share: float, latex: bool) -> str:
    """Return two digits, but never a 1 for what is not certain."""
    if 0.995 <= share < 1:
        return "> 0.99"
    digits, _, power = f"{share:.2g}".partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power and latex else f"{share:.2g}"


def _limit_decimals(name: str, limit: float, unit: u.UnitBase) -> int:
    """Two significant digits suit a scale, but not a value whose zero is arbitrary."""
    decimals = _decimals(abs(limit) or 1)
    if EPOCH.fullmatch(name):
        return 3
    is_magnitude = isinstance(unit, u.MagUnit) or unit == u.mag or _MAGNITUDE.fullmatch(name)
    # What matters in a separation is how far it is from 1.
    if is_magnitude or _SEPARATION.fullmatch(name):
        return max(decimals, 2)
    if name.startswith("log_"):
        return max(decimals, 1)
    return max(decimals, 0) if is_angle(name, unit) else decimals


def _decimals(number: float) -> int:
    """Return the number of decimals that show two significant digits."""
    return 1 - int(f"{number:.1e}".partition("e")[2])


def _rounded(number: float, decimals: int) -> str:
    return f"{round(float(number), decimals):z.{max(decimals, 0)}f}"


def _math(cell: str, latex: bool) -> str:
    """Return a cell as a formula, or the mark of a parameter that the solution lacks."""
    if latex:
        return f"${cell}$" if cell else r"\ldots"
    return cell or "-"
