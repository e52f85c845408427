"""The fits that a search holds at one time, ranked with a penalty for each parameter."""

from __future__ import annotations

import functools
from collections.abc import Iterable

from mulens_astropy.search._stages.fitting import Fit, distinct, ranked
from mulens_astropy.search._stages.forms import Family, Form


class Candidates:
    """Fits of any forms, whose costs are on the same data."""

    def __init__(self, fits: Iterable[Fit], penalty: float) -> None:
        self.fits, self.penalty = tuple(ranked(fits, penalty)), penalty

    def with_fits(self, fits: Iterable[Fit]) -> Candidates:
        """These candidates and some more."""
        return Candidates([*self.fits, *fits], self.penalty)

    def score(self, fit: Fit) -> float:
        """A fit's cost with the penalty for its parameters."""
        return fit.cost + self.penalty * len(fit.values)

    @property
    def best(self) -> Fit:
        """The leader."""
        return self.fits[0]

    def of(self, family: Family) -> Candidates:
        """The fits of one family."""
        return Candidates((fit for fit in self.fits if fit.form.family == family), self.penalty)

    def static(self) -> Candidates:
        """The fits that have no motion."""
        return Candidates((fit for fit in self.fits if not fit.form.motions), self.penalty)

    @functools.cached_property
    def champions(self) -> dict[Form, Fit]:
        """The best fit of each form, best first."""
        found: dict[Form, Fit] = {}
        for fit in self.fits:
            found.setdefault(fit.form, fit)
        return found

    @property
    def families(self) -> dict[Family, Fit]:
        """The best fit of each family."""
        return {form.family: fit for form, fit in reversed(self.champions.items())}

    def leaders(self, count: int, spacing: float = 1.0) -> list[Fit]:
        """The best distinct fits, without those whose effects gain less than they cost."""
        forms = list(self.champions)
        worthwhile = {
            form
            for place, form in enumerate(forms)
            if not any(
                better.family == form.family and set(better.effects) < set(form.effects)
                for better in forms[:place]
            )
        }
        fits = (fit for fit in self.fits if fit.form in worthwhile)
        return distinct(fits, count, spacing, self.penalty)

    def survivors(self, count: int, spacing: float) -> list[Fit]:
        """The fits worth keeping: the leaders, and some that are unlike them however poor."""
        kept = [*self.champions.values(), *self.leaders(count, spacing)]
        kept += self.static().leaders(count // 2)
        for family in self.families:
            kept += self.of(family).leaders(count // 2, spacing=3) if family.has_many_minima else []
        return distinct(kept, len(kept), 0.1, self.penalty)
