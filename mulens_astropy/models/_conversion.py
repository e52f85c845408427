"""Change the parameters by which a binary lens's trajectory is given."""

from typing import Any

from mulens_astropy.exceptions import InputError
from mulens_astropy.models._effects import EFFECTS
from mulens_astropy.models._effects._parametrisation import Parametrisation
from mulens_astropy.models._lens_model import LensModel
from mulens_astropy.models._settings import day_number

_OTHERS = {effect.key: effect for effect in EFFECTS if isinstance(effect, Parametrisation)}
_KEYS = ("standard", *_OTHERS)


def changes_to(key: str, model: LensModel, time: Any) -> dict[str, Any]:
    """What `replace` needs to give the same light curve in another parametrisation."""
    if not isinstance(key, str) or key not in _KEYS:
        raise InputError(f"The parametrisation must be one of {_KEYS}, not {key!r:.60}.")
    day = None if time is None else day_number(time, model._settings, "time") - model.t_ref
    form, new = model._form, _OTHERS.get(key)
    old = next((effect for effect in form.effects if isinstance(effect, Parametrisation)), None)
    if new is old and day is None:
        return {}
    values = form.complete(model._given_values())
    changes: dict[str, Any] = {}
    if old is not None:
        changes |= dict.fromkeys(old.choices[0]) | {name: values[name] for name in old.supplies}
    if new is not None:
        # t_eff is about the centre of mass, so t_E takes its place.
        changes |= {"t_eff": None, "t_E": values["t_E"]} | dict.fromkeys(new.supplies)
        changes |= new.from_standard(values, day)
    return changes
