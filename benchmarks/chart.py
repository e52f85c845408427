"""Draw the speed of each code on the binary-lens light curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.binary_case import PEERS

_COLOURS = ("#0072B2", "#E69F00")


def draw_chart(tables: Mapping[float, Sequence[Mapping[str, Any]]]) -> Figure:
    """One panel for each tolerance, with a bar for each case and peer."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, len(tables), sharex=True, sharey=True, squeeze=False)[0]
    for ax, (rtol, rows) in zip(panels, tables.items(), strict=True):
        places = np.arange(len(rows))
        for shift, colour, (short, name) in zip((-0.2, 0.2), _COLOURS, PEERS.items(), strict=True):
            if (column := f"{short} / ours") in rows[0]:
                ratios = [row[column] for row in rows]
                bars = ax.barh(places + shift, ratios, 0.4, color=colour, label=name)
                ax.bar_label(bars, fmt="%.0f", padding=2, fontsize="small")
        ax.set_yticks(places, [row["case"].replace("_", " ") for row in rows])
        ax.set(title=f"rtol = {rtol:g}", xlabel="The peer's time over ours, on one thread")
        ax.margins(x=0.1)
    panels[0].invert_yaxis()
    panels[0].legend(loc="lower right")
    return figure
