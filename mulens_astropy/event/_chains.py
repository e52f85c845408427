"""What a sampler's output needs before it becomes a table: weights, a check, and random numbers."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mulens_astropy.event._variables import labels_of
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical import check_weights, read_weights, warn_if_unconverged


def chain_weights(chain: Any, array: Floats, names: Sequence[str], given: Any) -> Floats | None:
    """The weight of each row, as given or from the chain's own column.

    A chain that has none gets a warning if it has plainly not converged.
    """
    if given is not None:
        weights: Floats | None = check_weights(given, "weights")
    else:
        if type(chain) in (list, tuple) and chain and isinstance(chain[0], Mapping):
            chain = {label: [row.get(label) for row in chain] for label in chain[0]}
        others = {label: chain[label] for label in labels_of(chain) if label not in names}
        weights = read_weights(others, "chain")
    if weights is None:
        warn_if_unconverged(dict(zip(names, np.moveaxis(array, -1, 0), strict=True)))
        return None
    if weights.shape not in (array.shape[:-1], (array[..., 0].size,)):
        raise InputError(
            f"There must be one weight for each row of the chain, in the shape {array.shape[:-1]}, "
            f"but the weights have the shape {weights.shape}."
        )
    return weights.ravel()


def flux_generator(seed: Any, fluxes: Floats) -> np.random.Generator:
    """Random numbers for these data. The seed alone would give other data the same errors."""
    if isinstance(seed, int | np.integer):
        # Single precision hides the rounding errors that differ between machines.
        seed = [seed, zlib.crc32(np.arcsinh(fluxes).astype("<f4").tobytes())]
    return np.random.default_rng(seed)
