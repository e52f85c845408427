"""From what a light curve measures to the lens itself (Gould 2000, ApJ 542, 785)."""

import astropy.units as u
from astropy.constants import G, c
from numpy.typing import ArrayLike

from mulens_astropy.physical._inputs import check_shapes, positive

KAPPA = (4 * G / (c**2 * u.au) * u.rad).to(u.mas / u.M_sun)


def parallax(distance: u.Quantity) -> u.Quantity:
    """Return the trigonometric parallax at a distance."""
    return (u.au / distance * u.rad).to(u.mas)


def length(angle: u.Quantity, distance: u.Quantity) -> u.Quantity:
    """Return the length that subtends a small angle at a distance."""
    return (angle / u.rad * distance).to(u.au)


def lens_mass(*, theta_E: u.Quantity, pi_E: ArrayLike) -> u.Quantity:
    """Return the total mass of the lens, theta_E / (kappa pi_E).

    Parameters
    ----------
    theta_E : `~astropy.units.Quantity`
        The angular Einstein radius.
    pi_E : float or array-like
        The size of the microlens parallax, ``np.hypot(pi_E_N, pi_E_E)``.

    Returns
    -------
    `~astropy.units.Quantity`
        The mass in solar masses. A binary's primary has 1 / (1 + q) of it.

    Examples
    --------
    >>> import astropy.units as u
    >>> from mulens_astropy.physical import lens_mass
    >>> lens_mass(theta_E=0.8 * u.mas, pi_E=0.2).round(3)
    <Quantity 0.491 solMass>
    """
    angle, size = positive(theta_E, u.mas, "theta_E"), positive(pi_E, u.one, "pi_E")
    check_shapes(theta_E=angle, pi_E=size)
    return angle / (KAPPA * size)


def lens_distance(
    *, theta_E: u.Quantity, pi_E: ArrayLike, source_distance: u.Quantity
) -> u.Quantity:
    """Return the distance of the lens, whose parallax exceeds the source's by theta_E pi_E.

    Parameters
    ----------
    theta_E : `~astropy.units.Quantity`
        The angular Einstein radius.
    pi_E : float or array-like
        The size of the microlens parallax.
    source_distance : `~astropy.units.Quantity`
        The distance of the source.

    Returns
    -------
    `~astropy.units.Quantity`
        The distance in kpc.

    Examples
    --------
    >>> import astropy.units as u
    >>> from mulens_astropy.physical import lens_distance
    >>> lens_distance(theta_E=0.5 * u.mas, pi_E=0.25, source_distance=8 * u.kpc)
    <Quantity 4. kpc>
    """
    angle, size = positive(theta_E, u.mas, "theta_E"), positive(pi_E, u.one, "pi_E")
    distance = positive(source_distance, u.kpc, "source_distance")
    check_shapes(theta_E=angle, pi_E=size, source_distance=distance)
    return (u.au * u.rad / (angle * size + parallax(distance))).to(u.kpc)


def projected_separation(
    *, s: ArrayLike, theta_E: u.Quantity, lens_distance: u.Quantity
) -> u.Quantity:
    """Return the separation of a binary lens in the plane of the sky, s theta_E D_L.

    Parameters
    ----------
    s : float or array-like
        The separation in Einstein radii of the total mass.
    theta_E : `~astropy.units.Quantity`
        The angular Einstein radius of the total mass.
    lens_distance : `~astropy.units.Quantity`
        The distance of the lens.

    Returns
    -------
    `~astropy.units.Quantity`
        The separation in au.

    Examples
    --------
    >>> import astropy.units as u
    >>> from mulens_astropy.physical import projected_separation
    >>> projected_separation(s=1.2, theta_E=0.5 * u.mas, lens_distance=4 * u.kpc)
    <Quantity 2.4 AU>
    """
    ratio, angle = positive(s, u.one, "s"), positive(theta_E, u.mas, "theta_E")
    distance = positive(lens_distance, u.kpc, "lens_distance")
    check_shapes(s=ratio, theta_E=angle, lens_distance=distance)
    return ratio * length(angle, distance)
