"""The models in ``models_version_1.asdf``, and a comparison of all that a file must keep."""

import astropy.units as u
import numpy as np
from astropy.coordinates import EarthLocation
from astropy.time import Time

import mulens_astropy as mu
from mulens_astropy.magnification import VBBL

T_0 = 2456900.0
SITE = EarthLocation.from_geodetic(-70.7, -29.0, 2300)
ROWS = np.arange(-45.0, 46.0, 5)
PROBE = mu.Ephemeris(T_0 + ROWS, 0.5 + np.outer(ROWS, [1e-3, 2e-3, 0]), name="simulated")


def version_1():
    """Never change these: the file stands for what users have saved."""
    schedule = mu.MethodSchedule(
        [
            (T_0 - 5, T_0 + 5, VBBL(atol=1e-5)),
            (Time("2014-09-10 01:02:03.456789", scale="tdb"), np.inf, "hexadecapole"),
        ],
        default="point_source",
    )
    planet = mu.BinaryLens(
        **{"t_0": 6900.1, "u_0": 0.2, "t_E": 50, "t_star": 0.1, "s": 1.1, "q": 0.01, "alpha": 50},
        **{"pi_E_N": 0.35, "pi_E_E": -0.5, "ds_dt": 0.3, "dalpha_dt": -20},
        **{"t_ref": 2450000, "t_0_par": T_0 + 1, "t_0_kep": T_0 + 2, "time_system": "BJD_TDB"},
        coords="18:00:00.123 -28:30:00.45",
        observer=PROBE,
        limb_darkening=mu.LimbDarkening(u=0.53),
        method=schedule,
        rtol=1e-5,
        fixed={"s": True},
        bounds={"q": (0, None), "t_E": (1 * u.hr, 1 * u.yr)},
        name="planet",
        meta={"note": "simulated", "chi2": [1.5, 2.5]},
    )
    star = mu.PointLens(
        **{"t_0": T_0, "t_eff": 10, "t_E": 50, "rho": 0.02, "pi_E_N": 0.1, "pi_E_E": 0.2},
        coords="18:00:00 -28:30:00",
        observer=SITE,
        annual_parallax=False,
        limb_darkening=mu.LimbDarkening(square_root=(0.1, 0.6)),
    )
    blend = mu.Blend(100, 5, bounds={"blend_flux": (0, None)}, name="OGLE")
    light_curve = star | blend | mu.Magnitude(18, meta={"band": "I"})
    light_curve.name, light_curve.meta = "star", {"chi2": 12.5}
    return {"planet": planet, "star": light_curve}


def assert_same(loaded, model):
    assert type(loaded) is type(model)
    for attribute in ("name", "param_names", "fixed", "bounds", "inputs", "outputs"):
        assert getattr(loaded, attribute) == getattr(model, attribute), attribute
    np.testing.assert_equal(dict(loaded.meta), dict(model.meta))
    for name in model.param_names:
        assert getattr(loaded, name).unit == getattr(model, name).unit, name
        np.testing.assert_array_equal(getattr(loaded, name).value, getattr(model, name).value)
    if model.n_submodels > 1:
        assert loaded.op == model.op
        assert_same(loaded.left, model.left)
        assert_same(loaded.right, model.right)
    elif isinstance(model, mu.Magnitude):
        assert loaded.zero_point == model.zero_point
    for name, value in getattr(model, "_settings", {}).items():
        assert type(loaded._settings[name]) is type(value), name
        assert loaded._settings[name] == value, name
