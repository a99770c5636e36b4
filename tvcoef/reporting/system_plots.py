"""Plots of responses and spillovers."""

from typing import Any

import numpy as np
import pandas as pd

from tvcoef._typing import Array, Indices
from tvcoef.reporting.plots import Canvas, TimeAxis, set_title


def plot_responses(
    panels: dict[str, Array],
    horizons: Indices,
    labels: list[str],
    unit: str,
    columns: int,
    canvas: Canvas,
) -> Any:
    """Draw panels of (estimate and any two ends, labels, horizons) values."""
    rows = -(-len(panels) // columns)
    canvas = canvas._replace(
        figsize=canvas.figsize or (max(3.4 * columns, 6), 2.5 * rows + 0.8)
    )
    fig, axes = canvas.panels(len(panels), columns)
    for place, (ax, (title, (estimates, *ends))) in enumerate(
        zip(axes, panels.items(), strict=True)
    ):
        for j, label in enumerate(labels):
            ax.plot(horizons, estimates[j], color=f"C{j}", label=label)
            if ends:
                ax.fill_between(
                    horizons, ends[0][j], ends[1][j], color=f"C{j}", alpha=0.12, linewidth=0
                )
        ax.axhline(0, color="0.35", linewidth=0.8)
        ax.margins(x=0)
        ax.locator_params(axis="x", integer=True)
        ax.set_xlabel("Horizon" * (place >= len(panels) - columns))
        ax.set_ylabel(unit * (not place % columns))
        set_title(ax, title)
    return canvas.with_legend(fig, axes)


def plot_heatmap(
    axis: TimeAxis, horizons: Indices, values: Array, title: str, unit: str, ax: Any
) -> Any:
    """Draw (times, horizons) values as colours, white at zero."""
    fig, (ax,) = Canvas(ax).panels(1)
    size = np.abs(values).max() or 1
    colours = (
        {"cmap": "RdBu_r", "vmin": -size} if values.min() < 0 else {"cmap": "Reds", "vmin": 0}
    )
    style = {"shading": "nearest", "vmax": size, "rasterized": True, **colours}
    mesh = ax.pcolormesh(axis.places, horizons, values.T, **style)
    fig.colorbar(mesh, ax=ax, label=unit)
    ax.set_ylabel("Horizon")
    ax.locator_params(axis="y", integer=True)
    axis.label(ax)
    set_title(ax, title)
    return fig


def plot_spillovers(
    axis: TimeAxis,
    total: pd.Series,
    band: pd.DataFrame | None,
    net: pd.DataFrame,
    canvas: Canvas,
) -> Any:
    """Draw the total with its band, above each series' net spillover."""
    fig, (top, bottom) = canvas.panels(2, height=2.8)
    top.plot(*axis.curves(total), color="C0")
    if band is not None:
        top.fill_between(
            *axis.curves(band["lower"], band["upper"]), color="C0", alpha=0.2, linewidth=0
        )
    lines = [bottom.plot(*axis.curves(column))[0] for _, column in net.items()]
    bottom.axhline(0, color="0.35", linewidth=0.8)
    names = [name.replace("$", r"\$") for name in net]
    bottom.legend(lines, names, fontsize="small", ncols=min(len(lines), 5))
    for ax, title in ((top, "Total spillover"), (bottom, "Net spillover: given less received")):
        ax.set_ylabel("Percent")
        axis.label(ax)
        set_title(ax, title)
    return fig
