"""A simulated catalogue of the stars in a bulge field, and the archive's table of planets."""

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table

CLUMP = (2.3, 16.1)


def simulated_field(rng, n_clump=300):
    """V-I and I, with features that the fit does not model.

    They are a curved giant branch with its bump, the disc's main sequence, and a turn-off that far
    outnumbers the clump and peaks where the catalogue becomes incomplete.
    """
    n = n_clump
    giants = 3 - rng.exponential(1 / 0.64, 9 * n)
    giants = np.append(giants, rng.normal(0.74, 0.22, n // 5))
    disc = 4.5 - rng.exponential(1.3, 20 * n)
    turn_off = rng.normal(4.0, 0.5, 30 * n)
    magnitude = np.concatenate([rng.normal(0, 0.22, n), giants, disc, turn_off])
    branch = 0.06 - 0.09 * giants + 0.012 * giants**2
    colour = np.concatenate([np.zeros(n), branch, -0.9 + 0.11 * disc, np.full(30 * n, -0.3)])
    reddening = rng.normal(0, 0.06, colour.size)
    colour += reddening + rng.normal(0, 0.05, colour.size)
    return {"colour": colour + CLUMP[0], "magnitude": magnitude + 1.2 * reddening + CLUMP[1]}


def published_planets(samples, *, having, lacking=()):
    """The default solutions in the NASA Exoplanet Archive's table that have some columns."""
    path = samples / "exoplanet_archive" / "ml_table_full.csv"
    table = Table.read(path, format="ascii.csv", comment="#")
    kept = np.array(table["ml_modeldef"] == 1)
    for name in [*having, *lacking]:
        kept &= np.ma.getmaskarray(table[name]) == (name in lacking)
    return table[kept]


def luminous_hosts(samples):
    """The row of each host with theta_E and a magnitude within 0.35, and samples of those.

    The table does not say which magnitudes were measured, but those that a Galactic model
    predicted have larger errors.
    """
    bands = {"V": "sy_vmag", "I": "sy_icmag", "J": "sy_jmag", "H": "sy_hmag", "K": "sy_kmag"}
    rng, hosts = np.random.default_rng(1), {}

    def drawn(row, name):
        return rng.normal(row[name], row[f"{name}err1"] or 0.03 * row[name], 2000)

    for row in published_planets(samples, having=["ml_xtimeein", "ml_radeinang", "st_mass"]):
        light = {
            band: drawn(row, name)
            for band, name in bands.items()
            if max(abs(row[f"{name}err{end}"] or 1) for end in "12") < 0.35
            and not row[f"{name}lim"]
        }
        if light:
            given = {"t_E": drawn(row, "ml_xtimeein"), "lens_magnitudes": light}
            given["theta_E"] = drawn(row, "ml_radeinang") * u.mas
            given["coords"] = SkyCoord(row["ra"], row["dec"], unit="deg")
            hosts[row["pl_name"].split()[0].removesuffix("L")] = row, given
    # This host is a pair of stars, of 0.41 and 0.30 solar masses, and the table has the first.
    hosts["OGLE-2007-BLG-349"][1]["q"] = 0.30 / 0.41
    return hosts
