"""Two lenses and two sources."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from mulens_astropy.search._families.binary_lens import BINARY_LENS, BinaryLensFamily
from mulens_astropy.search._families.binary_source import (
    BINARY_FRACTION,
    BINARY_SOURCE,
    SECOND_SOURCE,
    brighter_first,
    second_sources,
    source_signature,
)
from mulens_astropy.search._families.finite_source import FINITE_SOURCE
from mulens_astropy.search._families.triple_lens import (
    further_planets,
    host_of,
    leading_binaries,
    leftovers,
)
from mulens_astropy.search._stages.fitting import Fit
from mulens_astropy.search._stages.forms import Form, Values, closest_approach
from mulens_astropy.search._stages.racing import Entry, Race


class BinaryLensBinarySource(BinaryLensFamily):
    """It is seeded where the best static binary lenses, or two sources, leave a signal."""

    name = "2L2S"
    parameters: ClassVar = BINARY_LENS.parameters | SECOND_SOURCE
    contains = (*BINARY_LENS.contains, BINARY_LENS.name, BINARY_SOURCE.name)
    sources = BINARY_SOURCE.sources
    frequency = BINARY_LENS.frequency * BINARY_FRACTION
    is_costly, has_many_minima = True, False

    def ordered(self, values: Values) -> Values:
        """The heavier mass and the brighter source are first."""
        return brighter_first(super().ordered(values))

    def signature(self, values: Values) -> list[float]:
        """That of a binary lens, and of the second source."""
        return super().signature(values) + source_signature(values)

    def words(self, fit: Fit) -> list[str]:
        """Those of a binary lens, and of the second source."""
        return super().words(fit) + BINARY_SOURCE.words(fit)

    def entries(self, race: Race) -> Iterator[Entry]:
        """A second source for each binary lens, and a planet for the best two sources."""
        # A binary lens may have taken the second source for the planet.
        sizes = (FINITE_SOURCE,) * (FINITE_SOURCE in race.effects)
        pairs = [fit for fit in race.candidates.fits if fit.form == Form(BINARY_SOURCE, sizes)]
        for base, anomalies, curve in leftovers(race, leading_binaries(race) + pairs[:1]):
            if base.form.family == BINARY_LENS:
                sources = second_sources(host_of(base).values, anomalies)
                starts = [start for one in sources for start in self._joined(base, one)]
                yield Entry(self.name, starts, [(8, 3), (25, 2)], curve)
            else:
                for planets in race.runner.map(partial(further_planets, curve, anomalies), [base]):
                    starts = [start for one in planets for start in self._joined(one, base.values)]
                    yield Entry(self.name, starts, [(5, 2), (15, 2)], curve)

    def _joined(self, binary: Fit, source: Values) -> Iterator[Fit]:
        """A binary lens whose host a point lens's second source passes, on either side."""
        values = binary.values | {"flux_ratio": source["flux_ratio"]}
        if FINITE_SOURCE in binary.form.effects:
            values["rho_2"] = source.get("rho_2", values["rho"])
        for sign in (1, -1):
            path = values | {"t_0": source["t_0_2"], "u_0": sign * source["u_0_2"]}
            t_0_2, u_0_2 = closest_approach(path, -self.host(values))
            yield Fit(Form(self, binary.form.effects), values | {"t_0_2": t_0_2, "u_0_2": u_0_2})


BINARY_LENS_BINARY_SOURCE = BinaryLensBinarySource()
