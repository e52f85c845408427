"""Simulated events to plot, and ways to read back what was drawn."""

import numpy as np
from matplotlib.figure import Figure

import mulens_astropy as mu

OFFSET = 2450000
DAYS = np.linspace(2456860, 2456940, 81)
SKY = {"coords": "18:00:00 -28:30:00", "pi_E_N": 0.2, "pi_E_E": -0.1}


def axes():
    return Figure(layout="constrained").add_subplot()


def point_lens(**changes):
    return mu.PointLens(**{"t_0": 2456900, "u_0": 0.2, "t_E": 30} | changes)


def planet(**changes):
    lens = {"t_0": 2452848.06, "u_0": 0.1317, "t_E": 61.5, "s": 1.12, "q": 0.0039, "alpha": 43.72}
    return mu.BinaryLens(**lens | {"rho": 0.00096} | changes)


def exact(model, source=100, blend=20, days=DAYS, error=1.0, **labels):
    """Photometry that lies on the model, so that every plotted value is known."""
    return mu.MulensData.from_fluxes(days, source * model(days) + blend, error, **labels)


def probe(*seasons):
    days = np.concatenate([np.arange(start, stop + 0.5) for start, stop in seasons])
    return mu.Ephemeris(days, np.outer(days - 2456900, [0.002, 0, 0]) + np.array([1, 0.3, 0.2]))


def line(ax, label):
    (found,) = (one for one in ax.lines if one.get_label() == label)
    return found


def points(ax, index=0):
    """x, y and the two ends of each error bar of one dataset."""
    markers, _, (bars,) = ax.containers[index].lines
    return (*markers.get_xydata().T, np.array(bars.get_segments())[:, :, 1])


def marked(ax, marker):
    """Where markers of one shape are: x in data units, and height as a fraction of the axes."""
    found = []
    for one in ax.lines:
        if one.get_marker() == marker and len(one.get_xdata()):
            height = (one.get_transform() - ax.transAxes).transform(one.get_xydata())[:, 1]
            found += zip(one.get_xdata(), height, strict=True)
    return np.array(sorted(found))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]
