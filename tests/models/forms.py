"""One model of every form, for the contract tests. A new effect adds its choices here."""

import itertools

import numpy as np

import mulens_astropy as mu

T_0 = 2456900.0
COORDS = "18:00:00 -28:30:00"
DAYS = T_0 + np.linspace(-40, 40, 24)

TRAJECTORIES = [
    {"u_0": 0.2, "t_E": 50.0},
    {"u_0": 0.2, "t_eff": 10.0},
    {"t_E": 50.0, "t_eff": 10.0},
]
SOURCES = [{}, {"rho": 0.02}, {"t_star": 1.0}]
PARALLAXES = [{}, {"pi_E_N": 0.35, "pi_E_E": -0.5, "coords": COORDS}]
BINARY = {"s": 1.1, "q": 0.01, "alpha": 50.0}
LENSES = [{}, BINARY, BINARY | {"ds_dt": 0.3, "dalpha_dt": -20.0}]
XALLARAP = {"xi_period": 70.0, "xi_semimajor_axis": 0.1, "xi_inclination": 35.0}
XALLARAP |= {"xi_Omega_node": 20.0, "xi_argument_of_latitude_reference": 50.0}
ECCENTRIC = XALLARAP | {"xi_eccentricity": 0.4, "xi_omega_periapsis": 110.0}
KEPLERIAN = LENSES[2] | {"s_z": 0.4, "ds_z_dt": -0.6, "a_s": 1.3}
ORBITS = [XALLARAP, ECCENTRIC, ECCENTRIC | KEPLERIAN]
ORBITS += [LENSES[2] | {"s_z": 0.4}, LENSES[2] | {"ds_z_dt": -0.6}]
EXTRAS = [{}, SOURCES[1] | PARALLAXES[1]]

FORMS = [
    {"t_0": T_0} | trajectory | source | parallax | lens
    for trajectory, source, parallax, lens in itertools.product(
        TRAJECTORIES, SOURCES, PARALLAXES, LENSES
    )
]
FORMS += [{"t_0": T_0} | TRAJECTORIES[0] | orbit | extra for orbit in ORBITS for extra in EXTRAS]
SHEAR = {"shear_G_real": 0.1, "shear_G_imag": -0.05, "alpha": 50.0}
SHEETS = [{"convergence_K": 0.1}, SHEAR | PARALLAXES[1], SHEAR | BINARY | {"convergence_K": 0.1}]
FORMS += [{"t_0": T_0} | TRAJECTORIES[0] | sheet for sheet in SHEETS]


def build(arguments):
    return (mu.BinaryLens if "s" in arguments else mu.PointLens)(**arguments)


def label(arguments):
    return "-".join(name for name in arguments if name not in ("t_0", "coords", "q", "alpha"))


def simulate(model, days=DAYS, *, source=100.0, blend=30.0, error=1.0, seed=0, **options):
    """A simulated dataset with Gaussian noise and unequal errors."""
    rng = np.random.default_rng(seed)
    errors = error * rng.uniform(0.5, 2, len(days))
    flux = source * model(days) + blend + errors * rng.normal(size=len(days))
    return mu.MulensData.from_fluxes(days, flux, errors, **options)
