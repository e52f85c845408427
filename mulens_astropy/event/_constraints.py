"""What is known of the linear coefficients apart from the data: held fluxes, ratios and priors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mulens_astropy.event._linear_priors import LinearPrior as LinearPrior
from mulens_astropy.event._linear_priors import LinearPriors, blank_term
from mulens_astropy.event._names import COLOUR, Name
from mulens_astropy.event._photometry import FLUXES, Photometry
from mulens_astropy.exceptions import InputError, ParameterError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.kernels.linear import FIRST_ROW, TARGET, WEIGHT
from mulens_astropy.models import FLUX_RATIOS, Values, flux_fractions


class CoefficientLayout(NamedTuple):
    """The coefficients: for each dataset in turn, its blend, each source's flux and its trends."""

    n_datasets: int
    n_sources: int
    width: int

    def row(self, kind: str, dataset: int) -> Floats:
        """What one of `FLUXES` gains for a unit of each coefficient."""
        rows = np.zeros((self.n_datasets, self.width))
        if kind == "source_flux":
            rows[dataset, 1 : 1 + self.n_sources] = 1.0
        else:
            rows[dataset, 0 if kind == "blend_flux" else int(kind[-1])] = 1.0
        return rows.ravel()

    def fluxes(self) -> list[str]:
        """The kinds of flux that each dataset has."""
        return [kind for kind, needed in FLUXES.items() if needed <= self.n_sources]


class Constraints:
    """The photometry's terms of `kernels.linear`: one for each prior, and then the exact ones.

    A dataset's flux ratio is the first that there is of: its band's varied one, that which the
    event holds, and the model's own.

    Attributes
    ----------
    ratio_members, mixing : dict
        For each ratio among the values, its source and the datasets that it applies to. ``mixing``
        leaves it out if anything else constrains their sources' fluxes.
    """

    def __init__(
        self,
        layout: CoefficientLayout,
        photometry: Sequence[Photometry],
        ratios: Sequence[str],
        varied: Mapping[Name, str],
        priors: Sequence[LinearPrior],
    ) -> None:
        self._layout, self.priors = layout, LinearPriors(priors)
        self._size = layout.n_datasets * layout.width
        self._terms = self.priors.blank_terms(self._size)
        for term, ((kind, datasets), *_) in zip(self._terms, self.priors.members, strict=True):
            rows = [layout.row("source_flux" if kind == COLOUR else kind, i) for i in datasets]
            term[FIRST_ROW : FIRST_ROW + len(rows) * self._size] = np.concatenate(rows)
        # Each entry of the table that follows a value: its place, the value's name, and a factor.
        self._following: list[tuple[tuple[int, int], str, float]] = []
        self._ratios: set[tuple[str | float, ...]] = set()
        self.mixing: dict[str, tuple[int, Floats]] = {}
        others = set[str | float]()
        names = {(kind, i): text for (kind, members), text in varied.items() for i in members}
        for index, one in enumerate(photometry):
            own = {kind: names.get((kind, index)) for kind in (*FLUXES, *FLUX_RATIOS)}
            for kind, text in own.items():
                if text is not None and kind in one.held and kind in FLUXES:
                    raise ParameterError(
                        f"Cannot vary {text}, which the event holds fixed in {kind}=."
                    )
            chosen = {name: name for name in ratios} | one.held
            chosen |= {kind: text for kind, text in own.items() if text}
            self._hold(index, one.label, chosen)
            for source, kind in enumerate(FLUX_RATIOS, start=1):
                if isinstance(name := chosen.get(kind), str):
                    self.mixing.setdefault(name, (source, np.zeros(len(photometry))))[1][index] = 1
            if priors or chosen.keys() - {"blend_flux", *FLUX_RATIOS}:
                others.update(chosen.values())
        self.ratio_members = self.mixing
        self.mixing = {name: one for name, one in self.mixing.items() if name not in others}
        self.table = np.reshape(self._terms, (-1, FIRST_ROW + 2 * self._size))
        self.is_constant = self.priors.are_gaussian and not self._following
        self._check_priors()
        del self._terms

    def at(self, values: Values) -> Floats:
        """The table of terms for these values."""
        for ratios in self._ratios:
            flux_fractions([values[one] if isinstance(one, str) else one for one in ratios])
        terms = self.table.copy()
        for place, name, factor in self._following:
            terms[place] = factor * values[name]
        return terms

    def fluxes_to_hold(self) -> list[tuple[str, int]]:
        """The kind and dataset of fluxes that, held at their values, stand in for the priors."""
        rows, chosen = self._exact_rows(), []
        for kind, datasets in (one.name for one in self.priors.members):
            for flux in (("source_flux" if kind == COLOUR else kind, index) for index in datasets):
                if are_independent([*rows, self._layout.row(*flux)]):
                    rows.append(self._layout.row(*flux))
                    chosen.append(flux)
        return chosen

    def _hold(self, index: int, label: str, chosen: Mapping[str, float | str]) -> None:
        """Add one dataset's exact terms. Each flux or ratio is a number, or a value's name."""
        layout, first = self._layout, len(self._terms)
        if chosen.get("source_flux") == 0 and layout.n_sources > 1:  # then no source shines
            sources = dict.fromkeys(layout.fluxes()[2:], 0.0)
            chosen = sources | {kind: chosen[kind] for kind in FLUXES if kind in chosen}
            del chosen["source_flux"]
        for kind, value in chosen.items():
            term, place, factor = blank_term(self._size), TARGET, 1.0
            term[WEIGHT] = math.inf
            if kind in FLUX_RATIOS:  # f_k - ratio f_1 = 0
                place, factor = FIRST_ROW + index * layout.width + 1, -1.0
                kind = f"source_flux_{FLUX_RATIOS.index(kind) + 2}"
            term[FIRST_ROW : FIRST_ROW + self._size] = layout.row(kind, index)
            if isinstance(value, str):
                self._following.append(((len(self._terms), place), value, factor))
                value = math.pi  # stands for any value in the checks of independence
            term[place] = factor * value
            self._terms.append(term)
        ratios = tuple(chosen.get(kind) for kind in FLUX_RATIOS[: layout.n_sources - 1])
        if ratios and None not in ratios:
            self._ratios.add(ratios)  # type: ignore[arg-type]
        rows = [term[FIRST_ROW : FIRST_ROW + self._size] for term in self._terms[first:]]
        if not are_independent(rows):
            raise InputError(
                f"{', '.join(chosen)} cannot all be held or varied for {label!r}, since one "
                "follows from the others."
            )

    def _check_priors(self) -> None:
        exact, colours = self._exact_rows(), []
        following = {place[0] for place, *_ in self._following}
        held = [row for k, row in enumerate(exact, len(self.priors.members)) if k not in following]
        for term, one in zip(self.table, self.priors.members, strict=False):
            top, bottom = term[FIRST_ROW:].reshape(2, -1)
            if one.name.kind == COLOUR:
                colours.append(top - bottom)
                if not any(are_independent([*held, row]) for row in (top, bottom)):
                    raise InputError(
                        f"The prior on {one.prior.key!r} would do nothing, since the event holds "
                        "both fluxes, as one from to_event does. Free them with "
                        "event.replace(source_flux=None)."
                    )
            elif not are_independent([*exact, top]):
                raise InputError(
                    f"The prior on {one.prior.key!r} would do nothing, since that flux is held or "
                    "follows from the varied ones."
                )
            if not are_independent(colours):
                raise InputError(
                    f"The colour {one.prior.key!r} follows from others that have priors."
                )

    def _exact_rows(self) -> list[Floats]:
        return list(self.table[len(self.priors.members) :, FIRST_ROW : FIRST_ROW + self._size])


def are_independent(rows: list[Floats]) -> bool:
    """Whether no row follows from the others."""
    return len(rows) < 2 or np.linalg.matrix_rank(np.array(rows)) == len(rows)
