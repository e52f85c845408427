"""Folds and cusps of a binary lens in plain NumPy, for placing test sources beside them."""

import numpy as np
from scipy.optimize import brentq

# Critical points solve f'(z) = exp(-i phase), with f the deflection (Witt 1990). A planet's
# resonant caustic is traced within a narrow range of phase about 0, so the samples crowd there.
PHASES = np.pi * (1 - np.cos(np.pi * (np.arange(48) + 0.5) / 48))


def topology_changes(q):
    """The separations where three caustics become one, and one becomes two."""
    product = q / (1 + q) ** 2
    close = brentq(lambda s: (1 - s**4) ** 3 - 27 * product * s**8, 0.5, 1.0)
    return close, (1 + q ** (1 / 3)) ** 1.5 / np.sqrt(1 + q)


class Lens:
    """A lens with q <= 1.

    Source positions are complex and in the centre-of-mass frame. Image positions z count from the
    lighter mass, which keeps their digits.
    """

    def __init__(self, s, q):
        self.s, self.q = s, q
        self.heavy, self.light = 1 / (1 + q), q / (1 + q)
        self.positions = (-s * self.light, s * self.heavy)

    def caustics(self):
        """Unordered points of each caustic: the central one, then any others."""
        close, wide = topology_changes(self.q)
        z = self._critical_points(PHASES)
        if close <= self.s <= wide:
            return [self._source(z).ravel()]
        rank = z.real if self.s > wide else -np.abs(z + self.positions[1])
        points = self._source(np.take_along_axis(z, np.argsort(rank), axis=1))
        central, others = points[:, :2].ravel(), points[:, 2:].ravel()
        if self.s > wide:
            return [central, others]
        return [central, others[others.imag > 0], others[others.imag < 0]]

    def random_caustic_circle(self, rng):
        """The centre and radius of a circle around one of the caustics."""
        caustics = self.caustics()
        points = caustics[rng.integers(len(caustics))]
        middle = complex(*((part.min() + part.max()) / 2 for part in (points.real, points.imag)))
        return middle, np.abs(points - middle).max()

    def random_fold(self, rng):
        """A point of a caustic and the unit normal towards the side with five images."""
        phase = np.pi * rng.uniform(-1, 1) ** rng.choice([1, 3])
        z = rng.choice(self._critical_points(phase))
        normal = 1j * np.exp(0.5j * phase)
        return self._source(z), normal * np.sign((self._f2(z) * normal**3).real)

    def random_cusp(self, rng, on_axis=False):
        """A cusp and the unit vector along which it points."""
        brackets = []
        if not on_axis and rng.random() < 0.6:
            brackets = np.flatnonzero(np.diff(np.sign(self._speeds(PHASES).prod(axis=-1))))
        if len(brackets):
            start = rng.choice(brackets)
            phase = brentq(lambda at: self._speeds(at).prod(), *PHASES[start : start + 2])
            z = self._critical_points(phase)[np.abs(self._speeds(phase)).argmin()]
        else:
            phase, roots = 0.0, self._critical_points(0.0)
            z = rng.choice(roots[np.abs(roots.imag) < 1e-6 * np.abs(roots)]).real
        # Just past a cusp the caustic runs back inwards.
        later = phase + 1e-5
        branch = np.abs(self._critical_points(later) - z).argmin()
        return complex(self._source(z)), -np.exp(0.5j * phase) * np.sign(
            self._speeds(later)[branch]
        )

    def distance(self, source):
        """The distance to the nearest caustic, to about a tenth of itself at worst."""
        starts, stops = self._chords(source)
        return min(np.abs(starts).min(), np.abs(stops).min())

    def encloses(self, source):
        """Whether `source` is inside a caustic, that is, has five images."""
        starts, stops = self._chords(source)
        return abs(np.angle(stops / starts).sum()) > np.pi

    def _chords(self, source):
        """Chords of the caustics relative to `source`, each much shorter than its distance."""
        phases = np.concatenate([[0.0], PHASES, [2 * np.pi]])
        z = self._critical_points(phases)
        for _ in range(40):
            following = np.abs(z[:-1, :, np.newaxis] - z[1:, np.newaxis, :]).argmin(axis=2)
            starts = self._source(z[:-1]) - source
            z_next = np.take_along_axis(z[1:], following, axis=1)
            stops = self._source(z_next) - source
            # A short chord may still cut off the tip of a cusp.
            bulge = np.abs(self._f2(z_next) * (z_next - z[:-1]) ** 2) / 8
            too_long = (np.abs(stops - starts) + bulge > 0.15 * np.abs(starts)).any(axis=1)
            muddled = (np.sort(following) != np.arange(4)).any(axis=1)
            coarse = np.flatnonzero(too_long | muddled)
            if not 0 < coarse.size < 1000:
                break
            middles = (phases[coarse] + phases[coarse + 1]) / 2
            phases = np.insert(phases, coarse + 1, middles)
            z = np.insert(z, coarse + 1, self._critical_points(middles), axis=0)
        return starts, stops

    def _critical_points(self, phase):
        """The four critical points at each phase, as eigenvalues of a companion matrix."""
        s, turn = self.s, np.exp(1j * np.asarray(phase))
        companion = np.zeros((*turn.shape, 4, 4), complex)
        companion[..., 1:, :-1] = np.eye(3)
        companion[..., 0, 0] = -2 * s
        companion[..., 0, 1] = turn - s**2
        companion[..., 0, 2] = turn * 2 * s * self.light
        companion[..., 0, 3] = turn * s**2 * self.light
        return np.linalg.eigvals(companion)

    def _source(self, z):
        return z - np.conj(self.light / z + self.heavy / (z + self.s)) + self.positions[1]

    def _f2(self, z):
        return -2 * (self.light / z**3 + self.heavy / (z + self.s) ** 3)

    def _speeds(self, phase):
        """Each branch's velocity along exp(i phase/2), scaled to at most 1; zero at a cusp."""
        f2 = self._f2(self._critical_points(phase))
        return (np.exp(-1.5j * np.asarray(phase))[..., np.newaxis] * np.abs(f2) / f2).imag
