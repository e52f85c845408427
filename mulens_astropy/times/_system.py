"""The names of time systems: where the clock is imagined to be, and what it counts."""

from dataclasses import dataclass

from mulens_astropy.exceptions import InputError

FRAMES = ("JD", "HJD", "BJD")
SCALES = ("utc", "tai", "tt", "tdb", "tcb")


@dataclass(frozen=True)
class TimeSystem:
    """Arrival time at the observer (JD), the Sun (HJD) or the barycentre (BJD), in a time scale."""

    frame: str
    scale: str

    @property
    def name(self) -> str:
        """The name that users write, such as ``HJD_UTC``."""
        return f"{self.frame}_{self.scale.upper()}"

    def __str__(self) -> str:
        return self.name


_SYSTEMS = {
    system.name: system
    for system in (TimeSystem(frame, scale) for frame in FRAMES for scale in SCALES)
}


def parse_time_system(name: str | TimeSystem) -> TimeSystem:
    """Return the time system called `name`, in upper or lower case."""
    if isinstance(name, TimeSystem):
        return name
    if isinstance(name, str) and name.upper() in _SYSTEMS:
        return _SYSTEMS[name.upper()]
    raise InputError(
        f"Unknown time system {name!r}. Join one of {', '.join(FRAMES)} to one of "
        f"{', '.join(SCALES).upper()} with an underscore, as in 'HJD_UTC' or 'BJD_TDB'."
    )
