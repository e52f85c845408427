"""The numerical parts of the search, and the contract of its families, on simulated data."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import least_squares

import mulens_astropy as mu
from mulens_astropy.event import RawFit
from mulens_astropy.exceptions import ParameterError
from mulens_astropy.search._families import EFFECTS, FAMILIES, companions, templates
from mulens_astropy.search._stages.anomalies import anomalies_in, is_in_run
from mulens_astropy.search._stages.binning import bin_curve
from mulens_astropy.search._stages.coordinates import Coordinates
from mulens_astropy.search._stages.fitting import Fit, distinct, minimise
from mulens_astropy.search._stages.forms import Form
from mulens_astropy.search._stages.photometry import MergedPhotometry, Residuals
from mulens_astropy.search._stages.space import Space

T = 2460000
SPACE = Space(t_ref=T, coords=mu.PointLens(t_0=T, u_0=1, t_E=1, coords="18:00:00 -29:00:00").coords)
DAYS = np.linspace(-60, 60, 3000)
HOST = {"t_0": 0.0, "u_0": 0.2, "t_E": 20.0}
PLANET = HOST | {"rho": 0.003, "s": 1.3, "q": 0.001, "alpha": 157.0}
# A value for every parameter, with the lighter mass and the fainter source first.
ANY = {"t_0": 1.0, "u_0": -0.3, "t_E": 20.0, "rho": 0.02, "s": 2.5, "q": 4.0, "alpha": 50.0}
ANY |= {"t_0_2": 3.0, "u_0_2": -0.1, "rho_2": 0.03, "flux_ratio": 4.0, "pi_E_N": 0.1, "pi_E_E": 0.2}
ANY |= {"s_21": 1.2, "q_21": 0.01, "s_31": 0.7, "q_31": 0.002, "psi": -40.0, "ds_dt": 1.0}
ANY |= {"dalpha_dt": 90.0, "xi_period": 30.0, "xi_semimajor_axis": 0.02, "xi_inclination": 50.0}
ANY |= {"xi_Omega_node": 20.0, "xi_argument_of_latitude_reference": 400.0}
FORMS = [
    Form(family, effects)
    for family, count in itertools.product(FAMILIES, (0, 1))
    for effects in itertools.combinations(EFFECTS, count)
    if all(effect.parameters(family) for effect in effects)
]


def fit_of(values, cost=math.inf):
    every = (
        Form(family, tuple(one for one in EFFECTS if one.parameters(family).keys() & values.keys()))
        for family in FAMILIES
    )
    return Fit(
        next(form for form in every if form.parameters.keys() == values.keys()), values, cost
    )


def light(values, days=DAYS):
    return SPACE.model(fit_of(values).form, values)(T + days)


def observe(values, days=DAYS, seed=0, source=100.0, error=2.0):
    noise = error * np.random.default_rng(seed).normal(size=days.size)
    return mu.MulensData.from_fluxes(T + days, source * light(values, days) + 20 + noise, error)


def binned(values, *datasets, space=SPACE, **options):
    """The data with their errors as given, binned about a model, and the anomalies in them."""
    raw = RawFit.of(datasets)
    data = MergedPhotometry.of(raw)
    zero, weight = 0 * data.days, data.merged(1 / raw.noise.sampling.profiles[0])
    data = data.__class__(
        **vars(data) | {"days": data.days - T, "short_term": zero, "long_term": zero}
    )
    residuals = Residuals.about(data.with_weights(weight), light(values, data.days))
    found = anomalies_in(residuals, count=1, threshold=40)
    features = [(0.0, 20 * values["u_0"]), *((one.time, one.duration / 2) for one in found)]
    options["departure"] = residuals.magnification - light({n: values[n] for n in HOST}, data.days)
    return bin_curve(residuals, fit_of(values), space, features, **options), found


def test_a_dip_beside_a_caustic_is_a_run_and_lone_outliers_are_not():
    data = observe(HOST)
    data["flux"][[1400, 1500, 1501, 1502, 1600, 1601]] += [300, -200, -200, 400, 300, -300]
    photometry = MergedPhotometry.of(RawFit.of([data]))
    residuals = Residuals.about(photometry, light(HOST))
    is_far = abs(residuals.sigmas) > 20
    assert np.flatnonzero(is_in_run(residuals) & is_far).tolist() == [1500, 1501, 1502]


def is_near(fit, truth):
    s, q = (abs(math.log10(fit.values[name] / truth[name])) for name in "sq")
    return s < 0.01 and q < 0.1


@pytest.mark.parametrize("form", FORMS, ids=lambda form: "+".join(p.name for p in form.parts))
class TestEveryForm:
    @staticmethod
    def values(form):
        return {name: ANY[name] for name in form.parameters}

    def test_the_standard_form_has_the_same_light_curve(self, form):
        values = self.values(form)
        standard = form.standard(values)
        assert standard != values or form.has_sides
        assert form.standard(standard) == pytest.approx(standard)
        curves = [SPACE.model(form, one)(T + DAYS[::100]) for one in (values, standard)]
        np.testing.assert_allclose(*curves, rtol=3e-4)

    def test_its_coordinates_invert_and_have_the_right_derivatives(self, form):
        values = form.standard(self.values(form))
        coordinates = Coordinates(form, values, SPACE)
        assert coordinates.values(coordinates.start) == pytest.approx(values)
        steps = 1e-6 * np.eye(len(values))
        ends = [
            [list(coordinates.values(coordinates.start + sign * step).values()) for step in steps]
            for sign in (1, -1)
        ]
        expected = np.subtract(*ends).T / 2e-6
        np.testing.assert_allclose(coordinates.jacobian(values), expected, rtol=1e-5, atol=1e-7)

    def test_an_unknown_parameter_raises(self, form):
        with pytest.raises(ParameterError, match="has no shear_G_real"):
            SPACE.standard(form, self.values(form) | {"shear_G_real": 0.1})


class TestBinningAndFitting:
    def test_a_short_curve_keeps_the_chi2_of_the_full_data(self):
        datasets = [observe(PLANET), observe(PLANET, DAYS[::3] + 0.01, 1, source=40)]
        curve, _ = binned(PLANET, *datasets, rtol=1e-4, resolution=20)
        assert curve.days.size < 250
        fits = fit_of(PLANET), fit_of(PLANET | {"t_E": 20.01})
        full = [mu.Event(SPACE.model(fit.form, fit.values), datasets).chi2() for fit in fits]
        assert curve.cost(fits[1]) - curve.cost(fits[0]) == pytest.approx(
            full[1] - full[0], rel=0.2
        )

    def test_a_fit_reaches_the_minimum_that_scipy_does(self):
        data, start = observe(HOST), fit_of({"t_0": 1.0, "u_0": 0.4, "t_E": 12.0})
        fit = minimise(binned(HOST, data)[0], start, 30)
        chi2 = mu.Event(SPACE.model(fit.form, HOST), data).objective(list(HOST))
        best = least_squares(chi2.residuals, chi2.x0, chi2.jacobian, x_scale="jac")
        assert chi2(fit.values) == pytest.approx(2 * best.cost, abs=0.5)

    @pytest.mark.parametrize(("name", "limits"), [("t_E", (25, 90)), ("u_0", (0.25, 1))])
    def test_a_fit_stays_within_bounds(self, name, limits):
        curve, _ = binned(HOST, observe(HOST), space=Space(T, bounds={name: limits}))
        fit = minimise(curve, fit_of(HOST | {"u_0": 0.4, "t_E": 40.0}), 40)
        assert fit.values[name] == pytest.approx(limits[0])
        # The other parameters are still fitted.
        other = "u_0" if name == "t_E" else "t_E"
        for factor in (0.99, 1.01):
            assert curve.cost(fit.changed(**{other: fit.values[other] * factor})) > fit.cost

    def test_a_lens_whose_centre_of_mass_passes_decades_away_is_dropped(self):
        wide = {"t_0": 6000.0, "u_0": 0.2, "t_E": 350.0, "s": 19.0, "q": 0.1, "alpha": 0.0}
        assert minimise(binned(HOST, observe(HOST))[0], fit_of(wide), 5).cost == math.inf

    def test_only_fits_that_differ_are_kept(self):
        fits = [fit_of(PLANET | {"s": s}, cost) for s, cost in [(1.3, 5), (1.31, 3), (0.8, 4)]]
        assert [fit.cost for fit in distinct([*fits, fit_of(PLANET | {"s": 2})], 9)] == [3, 4]


class TestSeeds:
    FORM = fit_of(PLANET).form

    @staticmethod
    def winner(curve, starts):
        fits = distinct((minimise(curve, start, 6, held=["rho"]) for start in starts), 4)
        return distinct((minimise(curve, fit, 30) for fit in fits), 1)[0]

    @pytest.mark.parametrize("make", [companions.planet_seeds, companions.caustic_seeds])
    def test_an_anomaly_leads_to_its_planet(self, make):
        curve, (anomaly,) = binned(HOST, observe(PLANET))
        screen = companions.Screen(curve := curve.softened(3.0), fit_of(HOST), self.FORM, 0.05)
        assert is_near(self.winner(curve, make(screen, anomaly, 16)), PLANET)

    def test_the_grid_leads_to_a_central_caustic_and_its_neighbours_to_the_twin(self):
        host = HOST | {"u_0": 0.03}
        truth = host | {"rho": 0.002, "s": 0.6, "q": 0.005, "alpha": 70.0}
        curve = binned(host, observe(truth))[0].softened(3.0)
        screen = companions.Screen(curve, fit_of(host), self.FORM, 0.04)
        best = self.winner(curve, companions.grid_seeds(screen, 12))
        twin = minimise(curve, self.FORM.family.neighbours(SPACE, best)[0], 20)
        assert sorted([best.values["s"], twin.values["s"]]) == pytest.approx([0.6, 1.7], rel=0.07)

    def test_templates_lead_to_a_stellar_binary(self):
        truth = HOST | {"u_0": 0.1, "rho": 0.004, "s": 1.1, "q": 0.5, "alpha": 65.0}
        curve, (anomaly,) = binned(HOST, observe(truth))
        times = templates.observed_peaks(curve := curve.softened(10.0), anomaly)
        starts = templates.template_seeds(curve, self.FORM, times, 20.0, 10, 0.4)
        assert is_near(self.winner(curve, starts), truth)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"s": 1.5, "alpha": 160.0}, "wide planet, inner"),
        ({"s": 1.25, "alpha": 160.0}, "wide planet, outer"),
        ({"s": 0.7, "alpha": 340.0}, "close planet, inner"),
        ({"s": 0.5, "u_0": 0.01, "alpha": 90.0}, "close planet"),
        ({"s": 1.0, "q": 0.5}, "wide binary, resonant"),
        ({"q": 0.1, "s": 0.5, "u_0": -0.2, "pi_E_N": 0.1, "pi_E_E": 0}, "close binary, u_0 < 0"),
    ],
)
def test_labels(changes, expected):
    fit = fit_of(PLANET | changes)
    assert ", ".join(word for part in fit.form.parts for word in part.words(fit)) == expected
