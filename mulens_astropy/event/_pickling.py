"""Keeps what is slow to unpickle out of the way of a worker that may never use it."""

import pickle
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class Deferred(Generic[_Value]):
    """Holds a value that, after pickling, is rebuilt only when it is first asked for."""

    def __init__(self, value: _Value) -> None:
        self._value = value
        self._pickled: bytes | None = None

    def get(self) -> _Value:
        """The value."""
        if (pickled := self._pickled) is not None:
            self._value, self._pickled = pickle.loads(pickled), None
        return self._value

    def __getstate__(self) -> dict[str, Any]:
        # A lambda, or anything from a script, is left to the outer pickler, which may be Dask's.
        pickled = self._pickled or portable(self._value)
        return {"_pickled": pickled} if pickled else vars(self)


def portable(value: object) -> bytes | None:
    """A value's pickle, if it has one that any process can load."""
    try:
        pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    except (AttributeError, pickle.PicklingError, TypeError):
        return None
    return None if b"__main__" in pickled else pickled
