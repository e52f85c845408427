"""One dictionary key for the classes of all lens models.

ASDF finds an object's converter in a dictionary, by the object's exact class. Each form of a model
has a class of its own, made on demand, and there are too many to list. So they share one hash, and
`ANY_FORM` equals each of them. Among themselves they still compare by identity.
"""

from typing import Any

from astropy.modeling import Model

_ModelClass: Any = type(Model)


class FormClass(_ModelClass):
    """The metaclass of the lens models."""

    def __hash__(cls) -> int:
        return hash(FormClass)


class _AnyForm:
    def __hash__(self) -> int:
        return hash(FormClass)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FormClass)


ANY_FORM = _AnyForm()
