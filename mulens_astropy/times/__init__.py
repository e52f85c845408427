"""Time systems, and the boundary where times and coordinates become plain numbers (internal)."""

from mulens_astropy.times._coords import parse_coords as parse_coords
from mulens_astropy.times._days import as_days as as_days
from mulens_astropy.times._days import as_time as as_time
from mulens_astropy.times._offline import offline as offline
from mulens_astropy.times._scales import convert_scale as convert_scale
from mulens_astropy.times._smooth import DailyInterpolant as DailyInterpolant
from mulens_astropy.times._system import TimeSystem as TimeSystem
from mulens_astropy.times._system import parse_time_system as parse_time_system

__all__: list[str] = []
