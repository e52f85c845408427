"""Keep astropy's time and coordinate code off the network."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from erfa import ErfaWarning


@contextmanager
def offline() -> Iterator[None]:
    """Use the bundled Earth-rotation and leap-second tables, however old, without complaint.

    Beyond the tables UT1 is wrong by about a second, which moves an observatory by 3e-9 au.
    The settings changed here are process-wide, so keep this out of worker threads.
    """
    from astropy.utils import iers

    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        iers.conf.set_temp("iers_degraded_accuracy", "ignore"),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", ".*dubious year", ErfaWarning)
        warnings.filterwarnings("ignore", "Tried to get polar motions")
        warnings.filterwarnings("ignore", category=iers.IERSStaleWarning)
        yield
