"""Fill a project of microlens-submit, the tool of the Roman data challenge."""

from __future__ import annotations

import contextlib
import io
import math
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np

from mulens_astropy import __version__
from mulens_astropy._warnings import warn
from mulens_astropy.event import deviance_of
from mulens_astropy.exceptions import DataWarning, InputError
from mulens_astropy.magnification import LimbDarkening
from mulens_astropy.search import RESULT_FILE
from mulens_astropy.survey import _submission
from mulens_astropy.survey._estimates import Estimate, Result, half_width, viable_estimates
from mulens_astropy.survey._folder import SUBMISSION, check_free, read_result
from mulens_astropy.survey._names import identifier, printable
from mulens_astropy.survey._records import EVENTS, FINISHED, RECORD, Record

Place = str | os.PathLike[str]

# The tool's name and unit for each column that a Galactic model adds.
_PHYSICAL = {
    "lens_mass": ("Mtot", u.M_sun),
    "host_mass": ("M1", u.M_sun),
    "planet_mass": ("M2", u.M_sun),
    "lens_distance": ("D_L", u.kpc),
    "source_distance": ("D_S", u.kpc),
    "theta_E": ("thetaE", u.mas),
    "mu_rel": ("mu_rel", u.mas / u.yr),
}
_ONE_SOURCE = {"source_flux": "S", "blend_flux": "B"}
_TWO_SOURCES = {"source_flux_1": "S1", "source_flux_2": "S2", "blend_flux": "B"}


def write_submission(
    results: Place | Mapping[str, Result | Place], project: Place, *, overwrite: bool = False
) -> Any:
    """Put every viable solution into a project of microlens-submit, for the Roman data challenge.

    Each has its probability, errors, fluxes, likelihood and reference epochs, as :doc:`/surveys`
    describes. This needs the ``challenge`` extra.

    Parameters
    ----------
    results : path or dict
        The folder of a survey or of one search. A dict has each event's result, posterior or folder
        under the challenge's name for it. A folder's samples are used if it has any.
    project : path
        The tool's folder. It is made if need be, and its team, tier and other events are kept.
    overwrite : bool, optional
        Whether to fill events that have active solutions. Those that came from this function are
        replaced, and any others are kept but made inactive.

    Returns
    -------
    ``microlens_submit.Submission``
        The project, which has been saved.

    Warns
    -----
    DataWarning
        If an event has no viable solution or no result, or if the tool finds fault with a solution.

    Examples
    --------
    >>> import tempfile
    >>> import mulens_astropy as mu
    >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    >>> data = mu.simulate(lens, range(2459950, 2460050), mag_err=0.02, seed=1)
    >>> found = mu.search.find_solutions(data, kinds=["1L1S"], effects=[], progress=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     project = mu.survey.write_submission({"RMDC26_000001": found}, folder)
    >>> (best,) = project.events["RMDC26_000001"].solutions.values()
    >>> best.model_type, best.relative_probability, round(best.parameters["tE"])
    ('1S1L', 1.0, 20)
    """
    try:
        import microlens_submit
    except ImportError:
        raise InputError(
            "This needs microlens-submit. Install it, or mulens_astropy's challenge extra."
        ) from None
    sources, path = _sources(results), Path(project).expanduser()
    check_free(path, overwrite, ())
    # The tool prints the alias of every solution.
    with contextlib.redirect_stdout(io.StringIO()):
        try:
            submission = microlens_submit.load(str(path))
        except ValueError as error:
            raise InputError(f"'{path}' is not a project of microlens-submit: {error}") from None
        for name in sources.keys() & submission.events.keys():
            if submission.events[name].get_active_solutions() and not overwrite:
                raise InputError(
                    f"'{path}' has solutions of {name}. Choose another project, or ask to "
                    "overwrite them (overwrite=True, or --overwrite)."
                )
        notes: dict[Path, str] = {}
        for name, source in sources.items():
            result = read_result(source) if isinstance(source, Path) else source
            if not (estimates := viable_estimates(result)):
                warn(f"{name} is left out, as it has no viable solution.", DataWarning)
                if name in submission.events:
                    submission.events[name].clear_solutions()
                continue
            event = submission.get_event(name)
            event.clear_solutions()
            for one in estimates:
                _add(event, solution := microlens_submit.Solution(**_fields(name, one)))
                notes[path / solution.notes_path] = _notes(one)
            for message in event.run_validation(submission.tier):
                warn(f"microlens-submit finds fault with {name}. {message}", DataWarning)
        submission.save()
    for file, text in notes.items():
        file.write_text(text, encoding="utf-8")
    return submission


def _sources(results: Any) -> dict[str, Result | Path]:
    """Each event's result or folder, by its name in the project."""
    if isinstance(results, str | os.PathLike):
        return dict(_folders(Path(results).expanduser()))
    if not isinstance(results, Mapping) or not all(
        isinstance(one, Result | str | os.PathLike) for one in results.values()
    ):
        raise InputError(
            "results must be a folder, or a dict of results, posteriors or folders by the names of "
            f"their events, not {results!r:.80}."
        )
    return {
        identifier(str(name)): one if isinstance(one, Result) else Path(one).expanduser()
        for name, one in results.items()
    }


def _folders(folder: Path) -> Iterator[tuple[str, Path]]:
    if (folder / RESULT_FILE).is_file():
        table = folder / SUBMISSION
        rows = _submission.read_rows(table.read_text("utf-8")) if table.is_file() else []
        name = rows[0].get("event_id") if rows else None
        yield identifier(name or folder.resolve().name), folder
        return
    if not (records := sorted((folder / EVENTS).glob(f"*/{RECORD}"))):
        raise InputError(f"'{folder}' is not the folder of a search or of a survey.")
    for place in (path.parent for path in records):
        if (record := Record.read(place)) is not None and record.status in FINISHED:
            yield identifier(record.name), place
        else:
            warn(f"{printable(place.name)} is left out, as it has no result.", DataWarning)


def _add(event: Any, solution: Any) -> None:
    """Add a solution. The tool refuses an alias that even an inactive one has."""
    event.solutions[solution.solution_id] = solution
    for other in event.solutions.values():
        if other is not solution and other.alias == solution.alias:
            other.alias = f"{other.alias}-{other.solution_id}"


def _fields(name: str, one: Estimate) -> dict[str, Any]:
    """The attributes of the tool's solution. Its bands are the datasets, by their positions."""
    key = str(uuid.uuid5(uuid.NAMESPACE_OID, f"mulens_astropy {name} {one.index}"))
    values, errors = _submission.parameters(one), _submission.uncertainties(one)
    fluxes, kinds = one.fluxes(), _TWO_SOURCES if "t0_source2" in values else _ONE_SOURCE
    for band, row in enumerate(fluxes):
        for kind, suffix in kinds.items():
            values[flux := f"F{band}_{suffix}"] = float(row[kind])
            if math.isfinite(error := float(row[f"{kind}_err"])):
                errors[flux] = error
    other = ["other"] if _submission.own_names(one) else []
    return {
        "solution_id": key,
        "alias": _submission.alias(one),
        "model_type": _submission.model_type(one),
        "higher_order_effects": _submission.effects_of(one) + other,
        "bands": [str(band) for band in range(len(fluxes))],
        "t_ref": _submission.reference_epoch(one),
        "parameters": values,
        # One number each, since the tool refuses a lower error that is larger than the upper.
        "parameter_uncertainties": errors,
        "uncertainty_method": "fisher_matrix" if one.samples is None else "mcmc_posterior",
        "relative_probability": one.probability,
        "log_likelihood": -deviance_of(one.event) / 2,
        "n_data_points": int(fluxes["n_points"].sum()),
        "notes_path": f"events/{name}/solutions/{key}.md",
        **_limb_darkening(one),
        **_physical(one),
    }


def _limb_darkening(one: Estimate) -> dict[str, Any]:
    """The name of the law, or of each band's if they differ, and each band's coefficients."""
    event, names, coefficients = one.event, {}, {}
    used = [event.limb_darkening.get(d.band, event.model.limb_darkening) for d in event.datasets]
    if not any(used):
        return {}
    for band, law in enumerate(law or LimbDarkening(u=0) for law in used):
        forms = {"linear": [law.u], "quadratic": law.quadratic, "square-root": law.square_root}
        names[band] = next(name for name, own in forms.items() if own and None not in own)
        coefficients[str(band)] = list(forms[names[band]] or ())
    laws = set(names.values())
    model = laws.pop() if len(laws) == 1 else ", ".join(f"{b}: {n}" for b, n in names.items())
    return {"limb_darkening_model": model, "limb_darkening_coeffs": coefficients}


def _physical(one: Estimate) -> dict[str, Any]:
    """The medians and errors of any masses and distances."""
    if one.samples is None:
        return {}
    columns = {
        theirs: one.samples[name].to_value(unit)
        for name, (theirs, unit) in _PHYSICAL.items()
        if name in one.samples.colnames
    }
    medians = {name: float(np.nanmedian(values)) for name, values in columns.items()}
    errors = {name: half_width(values) for name, values in columns.items()}
    fields = {"physical_parameters": medians, "physical_parameter_uncertainties": errors}
    return fields if columns else {}


def _notes(one: Estimate) -> str:
    """Markdown, which the tool turns into HTML."""
    lines = [
        _as_text(" ".join([_submission.description(one), *one.found.flags.values()])),
        "",
        f"It was found by mulens_astropy {__version__}. Dates are in "
        f"{one.event.model.time_system}. A parameter that microlens-submit does not define has its "
        "name and unit from mulens_astropy, so its angles are in degrees.",
        "",
    ]
    for band, data in enumerate(one.event.datasets):
        words = _as_text(", ".join(filter(None, [data.name, data.band])) or f"dataset {band}")
        lines.append(f"- Band {band} is {words}. A flux of 1 is magnitude {data.zero_point:g}.")
    return "\n".join([*lines, ""])


def _as_text(text: str) -> str:
    return re.sub(r"[\\`*_{}\[\]<>&#!|]", lambda sign: f"&#{ord(sign[0])};", printable(text))
