"""Evaluate an event, print the result and draw it."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from numba.core.event import Listener, install_listener

from mulens_astropy._quick_look import _picture
from mulens_astropy._quick_look._simulated import TITLE, simulated_event
from mulens_astropy._quick_look._words import build_event
from mulens_astropy.event import Event
from mulens_astropy.plotting import plot_event


def quick_look(words: Sequence[str], output: Path | None, overwrite: bool) -> None:
    """Do all that the command does, once its options are parsed."""
    path = _picture.choose_path(output, overwrite)
    with install_listener("numba:compile", _CompileNotice()):
        event = build_event(words) if words else simulated_event()
        summary = _summary(event)
        print(summary if words else f"{TITLE}\n{summary}", flush=True)
        figure = Figure(figsize=(11, 5.8), layout="constrained")
        plot_event(event, ax=figure.add_subplot())
    if not words:
        figure.suptitle(TITLE)
    _picture.save(figure, path, overwrite)
    print(f"Wrote {path}")


def _summary(event: Event) -> str:
    table = event.fluxes()
    for name in table.colnames:
        if table[name].dtype.kind == "f":
            table[name].info.format = ".2f" if name == "chi2" else ".2g" if "err" in name else ".5g"
    lines = [repr(event.model).strip("<>"), ""]
    for data in event.datasets:
        if data.meta.get("assumed"):
            lines.insert(-1, f"Assumed for {data.name}: {data.meta['assumed']}")
    lines += table.pformat(max_lines=-1, max_width=-1)
    lines += ["", f"chi2 = {event.chi2():.2f} for {table['n_points'].sum()} points"]
    return "\n".join(lines)


class _CompileNotice(Listener):
    """Speaks when numba first compiles, which it does not do for a kernel in its cache."""

    _has_spoken = False

    def on_start(self, event: Any) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            notice = "Compiling for this machine, which may take a minute. Later runs skip this."
            print(notice, file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass
