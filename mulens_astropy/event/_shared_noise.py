"""Correlated noise that several datasets share, such as overlapping fields in one night's weather.

The likelihood takes the datasets as independent, so it would average such noise down. To a model,
which all the datasets see, noise that n of them share is like independent noise of n times the
variance: the design effect of Kish (1965). It is measured from the products of their residuals.
"""

from dataclasses import replace

import numpy as np

from mulens_astropy.event._survey_noise import (
    LONG,
    LONG_TERM,
    OWN_TERMS,
    SEASON,
    SHORT,
    SHORT_TERM,
    TERMS,
    Noise,
)
from mulens_astropy.kernels.jit import Floats

# The days over which residuals are averaged for each term. The length that shows the most counts.
_LENGTHS = (
    ("short_term", 2 * SHORT_TERM),
    ("short_term", 1.5),
    ("long_term", 5),
    ("long_term", 15),
)


def with_shared_noise(
    noise: Noise, days: Floats, whitened: Floats, plain: Floats, source_flux: Floats
) -> Noise:
    """The noise with its correlated terms raised by what is shared, and held from falling again.

    ``whitened`` are the residuals of a good model, which has this source flux in each dataset. Slow
    noise is measured in those of a ``plain`` one, since a few more parameters can take it all up.
    """
    sampling, variances = noise.sampling, noise.variances.parts
    if noise.is_white or np.count_nonzero(source_flux > 0) < 2:
        return noise
    source, least = sampling.spread(np.maximum(source_flux, 0.0)), np.zeros(noise.amplitudes.shape)
    # Two fitted fluxes have taken up part of the slow noise, of which there are few stretches.
    stretches = max(np.unique(days // LONG_TERM).size, 4)
    bessel = stretches / (stretches - 2)
    fast, slow = noise.split(whitened)[:LONG].sum(axis=0), noise.split(plain).sum(axis=0)
    for name, length in _LENGTHS:
        nights, is_slow = max(length, 1.0), TERMS[name] == LONG
        own = variances[SHORT] / nights + is_slow * (variances[LONG] + variances[SEASON])
        bins = np.unique(days // length, return_inverse=True)[1]
        shape = len(source_flux), int(bins.max()) + 1
        cells = sampling.spread(np.arange(shape[0])) * shape[1] + bins
        total, moment, spread = (
            np.bincount(cells, one / noise.white, shape[0] * shape[1]).reshape(shape)
            for one in (source**2, source * (slow if is_slow else fast), own)
        )
        # Each cell's inverse variance as a magnification, and its mean residual times that.
        precision, pull = total / (1 + spread), moment / (1 + spread)
        shared = np.sum(pull.sum(axis=0) ** 2) - np.sum(pull**2)
        if (added := shared / np.sum(precision**2) * (bessel if is_slow else nights)) > 0:
            row = OWN_TERMS.index(name)
            unit = (
                noise.amplitudes[0] ** 2
                * sampling.sizes
                / sampling.sums(1 / sampling.profiles[row])
            )
            raised = np.sqrt(noise.amplitudes[row] ** 2 + added * source_flux.clip(0) ** 2 / unit)
            least[row] = np.maximum(least[row], raised)
    return replace(noise, amplitudes=np.maximum(noise.amplitudes, least), least=least)
