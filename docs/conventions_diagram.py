"""The diagram of the binary lens's frame. The path and the caustic come from a model."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.patches import Arc

import mulens_astropy as mu

S, Q, U_0, ALPHA = 1.3, 0.3, 0.42, 40.0
BLUE, RED = "#0072B2", "#D55E00"


def draw() -> None:
    """Draw the masses, the path of the source, and the parameters that relate them."""
    lens = mu.BinaryLens(t_0=0, u_0=U_0, t_E=1, rho=0.06, s=S, q=Q, alpha=ALPHA)
    _, ax = plt.subplots(figsize=(7.4, 5), layout="constrained")
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set(xlim=(-0.8, 1.6), ylim=(-0.95, 0.7))
    mu.plotting.plot_caustics(lens, ax=ax, alpha=0.4)
    mu.plotting.plot_trajectory(lens, time_range=(-1.5, 0.9), ax=ax, color=BLUE)

    def write(text: str, place: object, shift: tuple[float, float], colour: str = "black") -> None:
        ax.annotate(text, place, shift, textcoords="offset points", ha="center", color=colour)

    def measure(start: object, stop: object, colour: str) -> None:
        arrow = {"arrowstyle": "<->", "color": colour, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", start, stop, arrowprops=arrow)

    primary, companion = -S * Q / (1 + Q), S / (1 + Q)
    ax.scatter([primary, companion], [0, 0], s=[130, 130 * Q], color="black", zorder=3)
    ax.plot(0, 0, "k+", markersize=9)
    write("primary", (primary, 0), (-14, -20))
    write("companion,\n$q$ times as massive", (companion, 0), (42, -30))
    write("centre\nof mass", (0, 0), (22, 6))
    ax.vlines([primary, companion], 0, 0.55, color="0.6", linewidth=0.6, linestyle=":")
    measure((primary, 0.55), (companion, 0.55), "black")
    write("$s$", ((primary + companion) / 2, 0.55), (0, 5))

    closest = lens.trajectory(0)
    measure((0, 0), closest, RED)
    write("$u_0 > 0$", closest / 2, (-24, -9), RED)
    write(r"source at $t_0$, of radius $\rho$", closest, (72, -18), BLUE)
    write("$t > t_0$", lens.trajectory(0.5), (20, -14), BLUE)
    write("$t < t_0$", lens.trajectory(-1.35), (20, -14), BLUE)

    crossing = np.array([U_0 / np.sin(np.radians(ALPHA)), 0])
    ax.add_patch(Arc(crossing, 0.44, 0.44, theta2=ALPHA, color=RED, linewidth=1.2))
    write(r"$\alpha$", crossing, (51, 15), RED)


if __name__ == "__main__":
    draw()
