"""The figures of the report, as PNG images."""

import io
import threading
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from mulens_astropy.plotting import plot_cumulative_chi2, plot_event
from mulens_astropy.search import SampledPosterior, SearchResult, titles, typeset
from mulens_astropy.survey._estimates import Estimate

_WIDTH, _DOTS_PER_INCH = 11.0, 100
_MOST_COLOURS = 7  # the next in matplotlib's cycle is the grey of all further solutions
# Matplotlib's typesetting of mathematics is not safe in two threads at once.
_drawing = threading.Lock()


def solution_figure(one: Estimate, with_band: bool) -> bytes:
    """One solution's light curve, anomaly and caustics. The band of any samples takes seconds."""
    samples = one.samples if with_band else None
    return _image(lambda ax: plot_event(one.event, samples=samples, ax=ax), 5.8)


def rivals_figure(found: SearchResult, first: int, rivals: list[int]) -> bytes:
    """The first solution with the residuals of some others."""
    others = {title(found, index): found.events[index] for index in rivals}
    best, label = found.events[first], title(found, first)
    return _image(
        lambda ax: plot_event(best, label=label, rivals=others, inset=False, ax=ax),
        6.0 + 1.2 * len(rivals),
    )


def cumulative_figure(found: SearchResult, first: int, rival: int) -> bytes:
    """Where in time the first solution gains on another."""
    best = found.table[first]
    days = np.concatenate([data.jd.value for data in found.events[0].datasets])
    peak, reach = best["t_0"].value, 3 * best["t_E"].value
    ends = [peak - reach, peak + reach, *found.anomalies["time"].value[:1]]
    start, stop = np.clip([min(ends), max(ends)], days.min() - 1, days.max() + 1)
    span = (start, stop) if start < stop else None
    events = found.events[first], found.events[rival]
    return _image(lambda ax: plot_cumulative_chi2(*events, time_range=span, ax=ax), 3.5)


def trials_figure(found: SearchResult) -> bytes:
    """Where the fits of binary lenses stopped in (s, q), with the solutions that are listed."""

    def draw(ax: Axes) -> None:
        trials = found.trials[np.argsort(-found.trials["delta_chi2"])]
        excess = trials["delta_chi2"]
        norm = PowerNorm(0.7, vmin=0, vmax=excess[np.isfinite(excess)].max(initial=100))
        dots = ax.scatter(trials["s"], trials["q"], 14, excess, cmap="viridis", norm=norm, lw=0)
        ax.figure.colorbar(dots, label=r"rough $\Delta\chi^2$")
        for number, row in enumerate(found.table, start=1):
            if np.isfinite(place := (row["s"], row["q"])).all():
                fill = "#D55E00" if row["viable"] else "white"
                ax.plot(
                    *place, "*", ms=14, mfc=fill, mec="black", mew=0.7, zorder=3 + row["viable"]
                )
                side = (-1) ** number
                align = "left" if side > 0 else "right"
                shift = {"xytext": (7 * side, 6), "textcoords": "offset points"}
                ax.annotate(str(number), place, ha=align, zorder=5, **shift)  # type: ignore[arg-type]
        ax.set(xscale="log", yscale="log", xlabel="separation $s$", ylabel="mass ratio $q$")
        low, high = ax.get_xlim()
        ax.set_xticks(
            [s for s in (0.05, 0.1, 0.2, 0.5, 0.7, 1, 1.5, 2, 5, 10, 20) if low < s < high]
        )
        ax.xaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())

    return _image(draw, 5.5)


def posterior_figure(posterior: SampledPosterior) -> bytes:
    """The samples in (s, q), with close and wide lenses in panels of their own."""

    def draw(whole: Axes) -> None:
        figure, samples = whole.figure, posterior.samples
        samples = samples[np.isfinite(samples["q"])]
        s, q, rows = np.log10(samples["s"]), np.log10(samples["q"]), np.array(samples["solution"])
        whole.remove()
        sides = [side for side in (s < 0, s >= 0) if side.any()]
        panels = figure.subplots(1, len(sides), sharey=True, squeeze=False)[0]
        present = np.unique(rows)
        ranked = present[np.argsort(-posterior.table["probability"][present], kind="stable")]
        colours = {row: f"C{place}" for place, row in enumerate(ranked[:_MOST_COLOURS])}
        for ax, side in zip(panels, sides, strict=True):
            own = [colours.get(row, "0.7") for row in rows[side]]
            ax.scatter(s[side], q[side], 7, own, lw=0)
            ax.set_xlabel(r"$\log_{10} s$")
        panels[0].set_ylabel(r"$\log_{10} q$")
        for row, colour in colours.items():
            label = typeset(title(posterior.found, row), str)
            share = posterior.table["probability"][row]
            panels[0].plot([], [], "o", color=colour, label=f"{label}: {share:.2g}")
        figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")

    return _image(draw, 5.0)


def title(found: SearchResult, index: int) -> str:
    """A solution's number in the table, its label, and any effect but the usual finite source."""
    return f"{index + 1}. {titles(found.table)[index]}"


def _image(draw: Callable[[Axes], object], height: float) -> bytes:
    with _drawing:
        figure, stream = Figure((_WIDTH, height), layout="constrained"), io.BytesIO()
        draw(figure.add_subplot())
        figure.savefig(stream, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        figure.clear()  # or its arrays would wait for the garbage collector
    return stream.getvalue()
