"""Notice any change to a dataset, in much less time than reading it again takes.

Arrays can be edited in place without a trace, so their bytes are what is compared.
"""

from typing import Any

import numpy as np
from astropy.table import Column

_raw_bytes = np.ndarray.tobytes


def fingerprint(data: Any) -> tuple[Any, ...]:
    """Something that compares equal for as long as nothing that affects chi2 has changed."""
    columns, meta = data.columns, data.meta
    time, observer = columns["time"], meta.get("observer")
    return (
        _contents(time.jd1),
        _raw_bytes(time.jd2),
        time.scale,
        _contents(columns["flux"]),
        _contents(columns["flux_err"]),
        _contents(columns["bad"]),
        _contents(observer) if isinstance(observer, np.ndarray) else observer,
        meta.get("name"),
        meta.get("band"),
        meta.get("time_system"),
    )


def _contents(array: Any) -> Any:
    if type(array) is np.ndarray:
        return array.tobytes()
    if type(array) is Column:
        return _raw_bytes(array), array.dtype, array.unit
    mask = np.asarray(getattr(array, "mask", False))
    return _raw_bytes(array), array.dtype, getattr(array, "unit", None), mask.tobytes()
