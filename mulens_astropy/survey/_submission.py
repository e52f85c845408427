"""Solutions in the terms of microlens-submit, and as the CSV file that it imports."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping

from mulens_astropy.models import all_values
from mulens_astropy.survey._estimates import Estimate, Result, viable_estimates
from mulens_astropy.survey._names import identifier

Row = Mapping[str, object]

_DEGREE, _YEAR = math.pi / 180, 365.25
# Our name for each of the tool's parameters. Any other keeps our name and our unit.
_NAMES = {"t0": "t_0", "u0": "u_0", "tE": "t_E", "rho": "rho", "s": "s", "q": "q", "alpha": "alpha"}
_NAMES |= {"piEN": "pi_E_N", "piEE": "pi_E_E", "dsdt": "ds_dt", "dadt": "dalpha_dt"}
_NAMES |= {"t0_source2": "t_0_2", "u0_source2": "u_0_2", "flux_ratio": "flux_ratio"}
_EFFECTS = {"rho": "finite-source", "pi_E_N": "parallax", "ds_dt": "lens-orbital-motion"}
_COLUMNS = (
    *("event_id", "solution_alias", "model_tags", *_NAMES, "t_ref", "notes"),
    *("rho_2", "limb_darkening_gamma", "s_21", "q_21", "s_31", "q_31", "psi"),
    *("xi_period", "xi_semimajor_axis", "xi_inclination", "xi_Omega_node"),
    *("xi_argument_of_latitude_reference", "t_0_xi"),
)
# The tool tries a note as a file's name, and drops the row if it is longer than any name can be.
_LONGEST_NOTE = 250


def submission_rows(result: Result, name: str) -> Iterator[Row]:
    """A row for each viable solution."""
    for one in viable_estimates(result):
        tags = ["other" if own_names(one) - {"rho_2"} else model_type(one), *effects_of(one)]
        notes = f"relative_probability = {one.probability:.6g}. {description(one)}"
        yield parameters(one) | {
            "event_id": identifier(name),
            "solution_alias": alias(one),
            "model_tags": json.dumps(tags),
            "t_ref": reference_epoch(one),
            "limb_darkening_gamma": getattr(one.event.model.limb_darkening, "gamma", None),
            "notes": notes[:_LONGEST_NOTE],
        }


def submission_text(rows: Iterable[Row]) -> str:
    """The file, whose first line is the same for all events."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n", extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def read_rows(text: str) -> list[dict[str, str]]:
    """The rows of such a file, of this release or an earlier one."""
    return list(csv.DictReader(io.StringIO(text)))


def alias(one: Estimate) -> str:
    """The solution's number in the report, and the start of its label."""
    return "-".join([str(one.index + 1), *re.findall(r"\w+", one.row["label"])[:2]])


def model_type(one: Estimate) -> str:
    """The tool counts the sources first."""
    return str(one.row["kind"][2:] + one.row["kind"][:2])


def effects_of(one: Estimate) -> list[str]:
    """The tool's names of the solution's effects."""
    return [tag for name, tag in _EFFECTS.items() if name in one.event.model.param_names]


def own_names(one: Estimate) -> set[str]:
    """The parameters that the tool lacks.

    Its xallarap has no phase, and needs a direction on the sky that a light curve does not give.
    """
    return set(one.event.model.param_names) - set(_NAMES.values())


def description(one: Estimate) -> str:
    """A few sentences, without the semicolon that the tool would take for a delimiter."""
    row = one.row
    text = f"Label: {row['label']}. Effects: {row['effects'] or 'none'}. chi2 = {row['chi2']:.2f}."
    if math.isfinite(row["rho_limit"]):
        text += f" rho is below {row['rho_limit']:.2g}."
    return text if one.found.adequate else f"{text} It does not describe the data well."


def reference_epoch(one: Estimate) -> float | None:
    """The one epoch that the tool has for parallax and an orbit."""
    model = one.event.model
    epochs = {"pi_E_N": "t_0_par", "ds_dt": "t_0_kep"}
    known = (getattr(model, epoch) for name, epoch in epochs.items() if name in model.param_names)
    return next(map(float, known), None)


def parameters(one: Estimate) -> dict[str, float]:
    """The best fit in the tool's parameters: full dates, radians, and one reference epoch."""
    model = one.event.model
    ours = all_values(model)
    values = {
        name: float(sum(factor * ours[key] for key, factor in terms.items()))
        for name, terms in _conversions(one).items()
    }
    if "alpha" in values:
        values["alpha"] %= math.tau
    for name in values.keys() & {"t0", "t0_source2"}:
        values[name] += model.t_ref
    if "xi_period" in values:
        values["t_0_xi"] = float(model.t_0_xi)
    return values


def uncertainties(one: Estimate) -> dict[str, float]:
    """The errors of those parameters that are measured."""
    errors = {name: one.error(terms) for name, terms in _conversions(one).items()}
    if math.isfinite(one.row["rho_limit"]):
        del errors["rho"]
    return {name: error for name, error in errors.items() if math.isfinite(error)}


def _conversions(one: Estimate) -> dict[str, dict[str, float]]:
    """Each of the tool's parameters as a sum of ours times factors."""
    model, theirs = one.event.model, {ours: name for name, ours in _NAMES.items()}
    terms = {theirs.get(name, name): {name: 1.0} for name in model.param_names}
    if "dsdt" in terms and (days := reference_epoch(one) - model.t_0_kep):
        terms["s"]["ds_dt"] = terms["alpha"]["dalpha_dt"] = days / _YEAR
    for name in terms.keys() & {"alpha", "dadt"}:
        terms[name] = {key: factor * _DEGREE for key, factor in terms[name].items()}
    return terms
