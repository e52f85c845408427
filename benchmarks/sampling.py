"""One emcee run on the real data of OGLE-2003-BLG-235, beside the same run on MulensModel."""

import time
from collections.abc import Callable
from pathlib import Path

import emcee
import MulensModel
import numpy as np

import mulens_astropy as mu
from benchmarks.report import print_table

BEST = {
    "t_0": 2452848.06,
    "u_0": 0.1317,
    "t_E": 61.5,
    "rho": 0.00096,
    "s": 1.12,
    "q": 0.0039,
    "alpha": 43.72,
}
_SPREAD = (0.02, 1e-4, 0.05, 2e-5, 1e-4, 1e-5, 0.02)
_WALKERS, _STEPS, _ROUNDS = 32, 8, 5

WINDOWS = {
    # Contour integration over the anomaly, and a point source elsewhere.
    "one window": [2452833.0, "VBM", 2452845.0],
    # Contours for a day at each caustic crossing, and no planet in the wings. With a planet for
    # only 60 days about the peak, chi2 is wrong by over 2.
    "tuned windows": [
        *(2450000.0, "point_source_point_lens", 2452790.0, "point_source"),
        *(2452834.7, "VBM", 2452835.7, "point_source", 2452841.5, "VBM", 2452842.5),
        *("point_source", 2452910.0, "point_source_point_lens", 2460000.0),
    ],
}


def read_data() -> list[mu.MulensData]:
    """The photometry of OGLE and MOA (Bond et al. 2004), as the MulensModel wheel has it."""
    folder = Path(MulensModel.__file__).parent / "data" / "photometry_files" / "OB03235"
    paths = [folder / f"OB03235_{survey}.tbl.txt" for survey in ("OGLE", "MOA")]
    return [mu.MulensData.read(path, time_system="HJD_UTC") for path in paths]


def our_likelihood(data: list[mu.MulensData], rtol: float = 1e-4) -> Callable:
    """The log likelihood of rows, on one thread and with no method windows."""
    return mu.Event(mu.BinaryLens(**BEST, rtol=rtol), data).objective(list(BEST)).log_likelihood


def their_likelihood(data: list[mu.MulensData], windows: list) -> Callable:
    """The log likelihood of rows, from one MulensModel event whose parameters are set in place."""
    curves = [[one.jd.value, np.array(one["flux"]), np.array(one["flux_err"])] for one in data]
    model = MulensModel.Model(dict(BEST))
    model.set_magnification_methods(windows)
    event = MulensModel.Event([MulensModel.MulensData(c, phot_fmt="flux") for c in curves], model)

    def log_likelihood(row: np.ndarray) -> float:
        if row[3] <= 0:  # a negative rho would raise
            return -np.inf
        for name, value in zip(BEST, row, strict=True):
            setattr(model.parameters, name, value)
        return -0.5 * event.get_chi2()

    return lambda rows: np.array([log_likelihood(row) for row in rows])


def _advance(likelihood: Callable, state: emcee.State, steps: int) -> tuple[emcee.State, float]:
    sampler = emcee.EnsembleSampler(_WALKERS, len(BEST), likelihood, vectorize=True)
    start = time.perf_counter()
    return sampler.run_mcmc(state, steps), time.perf_counter() - start


def run() -> None:
    """Print each code's speed, emcee's own time included, and its error at the last walkers."""
    data = read_data()
    codes = {"ours": our_likelihood(data)}
    codes |= {f"MulensModel, {name}": their_likelihood(data, w) for name, w in WINDOWS.items()}
    ball = np.random.default_rng(1).normal(list(BEST.values()), _SPREAD, (_WALKERS, len(BEST)))
    seed = np.random.RandomState(1).get_state()
    # All start from walkers that have spread over the posterior, as in most of a real run.
    spread = _advance(codes["ours"], emcee.State(ball, random_state=seed), 300)[0]
    states = {
        name: emcee.State(spread.coords, code(spread.coords), random_state=spread.random_state)
        for name, code in codes.items()
    }
    seconds = dict.fromkeys(codes, 0.0)
    for _ in range(_ROUNDS):  # in turns, so that they share any noise
        for name, code in codes.items():
            states[name], taken = _advance(code, states[name], _STEPS)
            seconds[name] += taken
    exact = our_likelihood(data, rtol=1e-7)
    rows = [
        {
            "code": name,
            "seconds": seconds[name],
            "ms a sample": 1e3 * seconds[name] / (_WALKERS * _STEPS * _ROUNDS),
            "time / ours": seconds[name] / seconds["ours"],
            "median chi2": -2 * np.median(state.log_prob),
            "largest error of chi2": 2 * np.abs(state.log_prob - exact(state.coords)).max(),
        }
        for name, state in states.items()
    ]
    print_table(rows)
