import multiprocessing
import platform
import re
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pytest

from mulens_astropy.kernels import lanes
from mulens_astropy.kernels.binary.lens import make_lens
from mulens_astropy.kernels.binary.quintic import new_roots
from mulens_astropy.kernels.engine.lens import seed_roots
from mulens_astropy.kernels.engine.solver import find_images, new_images
from mulens_astropy.kernels.lanes import WIDTH, conj, join, lane, load, norm, spread, sqrt, where


@numba.njit
def expression(a, b, out):
    z, r = join(load(a, 0), load(b, 0)), load(b, 0)
    value = (2 - z) * conj(z) / (z + 1j) + r * z - 3 / z + sqrt(norm(z)) / r
    value += where((r > 0) & ~(z.real < 0), min(abs(r), 0.5), max(-r, z.real))
    for k in range(WIDTH):
        out[k] = lane(value, k)
    return lanes.lane_sum(value), lanes.all_lanes(r > 0), lanes.all_lanes(abs(r) > 0)


def test_lanes_compute_what_numpy_does():
    a, r = np.resize([0.3, -1.2, 2.0, 0.7], WIDTH), np.resize([0.9, 0.4, -0.6, 0.1], WIDTH)
    z, out = a + 1j * r, np.empty(WIDTH, complex)
    expected = (2 - z) * z.conj() / (z + 1j) + r * z - 3 / z + abs(z) / r
    expected += np.where((r > 0) & (a >= 0), np.minimum(abs(r), 0.5), np.maximum(-r, a))
    assert expression(a, r, out) == (pytest.approx(expected.sum(), 1e-14), False, True)
    np.testing.assert_allclose(out, expected, rtol=1e-14)


def count_products():
    @numba.njit
    def solve(x):
        roots, lens, w = new_roots(), make_lens(spread(1.1), 0.1), join(load(x, 0), 0.1)
        seed_roots(roots, w, lens)
        return lanes.all_lanes(find_images(roots, new_images(), w, lens, 1e-4, np.inf, 0.0))

    assert solve(np.linspace(0, 1, WIDTH))
    assembly = solve.inspect_asm(solve.signatures[0])
    return [len(re.findall(rf"\tv?mul{kind}d\b", assembly)) for kind in "ps"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.xfail(
    numba.version_info.short < (0, 62), reason="its LLVM leaves more scalar products", strict=False
)
def test_the_quintic_solver_is_vectorised():
    # In a new process, since the code depends on which kernels have compiled the callees before.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        packed, scalar = pool.submit(count_products).result()
    assert packed > 10 * max(scalar, 3)
