"""Sources of finite size."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mulens_astropy.search._stages.fitting import Fit
from mulens_astropy.search._stages.forms import Effect, Family, Parameter, StudentPrior
from mulens_astropy.search._stages.racing import Entry, Race
from mulens_astropy.search._stages.space import TYPICAL_LIMB_DARKENING, Space

# A larger source hides a companion's caustics, and is slow to compute.
_LARGEST_WITH_CAUSTICS, _LARGEST = 0.1, 20.0


class FiniteSource(Effect):
    """A lens with caustics has it from its seeds on."""

    name = "finite source"
    rank = 0
    is_motion = False

    def parameters(self, family: Family) -> Mapping[str, Parameter]:
        """A rho for each source.

        The prior is on t_star = rho t_E. At a few mas a year, a dwarf in the bulge takes about an
        hour to cross its own radius, and a giant up to a day.
        """
        bounds = 1e-6, _LARGEST_WITH_CAUSTICS if family.has_caustics else _LARGEST
        return {
            f"rho{suffix}": Parameter(
                bounds, 2.0, StudentPrior(-1.2, 0.4, key=f"log_t_star{suffix}"), True
            )
            for suffix in family.sources
        }

    def settings(self, family: Family, space: Space) -> dict[str, Any]:
        """The limb darkening, which a lone source behind a point lens always has."""
        law = space.limb_darkening
        if not family.has_caustics and len(family.sources) == 1:
            law = law or TYPICAL_LIMB_DARKENING
        return {f"limb_darkening{suffix}": law for suffix in family.sources}

    def entries(self, race: Race, plain: Sequence[Fit]) -> Iterator[Entry]:
        """The last source about as large as its impact parameter, and any other one smaller."""
        fit, starts = plain[0], []
        *others, last = fit.form.family.sources
        for factor in (0.4, 1.2, 3.0):
            sizes = {
                f"rho{one}": factor
                * max(abs(fit.values[f"u_0{one}"]), 1e-4)
                / (1 if one == last else 10)
                for one in (*others, last)
            }
            starts.append(fit.changed(self, **sizes))
        yield Entry(self.name, starts, [(20, 1)])


FINITE_SOURCE = FiniteSource()
