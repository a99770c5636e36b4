"""Plots of responses and spillovers."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._typing import Array, Indices, Mask
from tvcoef.reporting.plots import Canvas, TimeAxis, set_title

#: Beyond so many series, lines and titles give way to colours and to shared labels.
_FEW_SERIES = 6
_WEAK = "weak instruments"


def plot_responses(
    curves: Array,
    names: tuple[list[str], list[str]],
    horizons: Indices,
    labels: list[str],
    unit: str,
    canvas: Canvas,
    weak: Mask | None = None,
) -> Any:
    """Draw (estimate and any two ends, labels, horizons, responses, impulses) values.

    The (labels, horizons) at which instruments are `weak` are crossed.
    """
    pairs, count = list(product(*names)), len(names[0]) * len(names[1])
    is_dense = min(map(len, names)) > _FEW_SERIES
    columns = len(names[1]) if min(map(len, names)) > 1 else min(count, 3 + (count > 9))
    width, height = (1.0, 0.8) if is_dense else (3.4, 2.5 if count <= 12 else 2.0)
    height += count == 1
    size = max(width * columns, 6) + is_dense, height * -(-count // columns) + 0.8 + is_dense
    canvas = canvas._replace(figsize=canvas.figsize or size)
    fig, axes = canvas.panels(count, columns)
    panels = np.moveaxis(curves.reshape(*curves.shape[:3], count), -1, 0)
    for place, (ax, (response, impulse), (estimates, *ends)) in enumerate(
        zip(axes, pairs, panels, strict=True)
    ):
        for j, label in enumerate(labels):
            ax.plot(horizons, estimates[j], color=f"C{j}", label=label)
            if weak is not None and weak[j].any():
                ax.plot(
                    horizons[weak[j]],
                    estimates[j][weak[j]],
                    "x",
                    color="0.2",
                    markersize=4,
                    label=_WEAK,
                )
            if ends:
                ax.fill_between(
                    horizons, ends[0][j], ends[1][j], color=f"C{j}", alpha=0.12, linewidth=0
                )
        ax.axhline(0, color="0.35", linewidth=0.8)
        ax.margins(x=0)
        is_left, is_low = not place % columns, place >= count - columns
        if is_dense:
            ax.set(xticks=horizons[[0, -1]] if is_low else [], yticks=[])
            ax.set_ylabel(
                response * is_left, rotation=0, ha="right", va="center", parse_math=False
            )
            set_title(ax, f"{impulse} →" * (place < columns), 10)
        else:
            ax.locator_params(axis="x", integer=True)
            ax.set(xlabel="Horizon" * is_low, ylabel=unit * is_left)
            set_title(ax, f"{impulse} → {response}")
    for row in np.reshape(axes, (-1, columns)) if is_dense else ():
        limits = np.array([ax.get_ylim() for ax in row])
        for ax in row:
            ax.set_ylim(limits.min(), limits.max())
    return canvas.with_legend(fig, axes)


def plot_volatilities(axis: TimeAxis, curves: Array, names: list[str], canvas: Canvas) -> Any:
    """Draw (estimate and any two ends, times, series) deviations, a panel for each series."""
    count = len(names)
    fig, axes = canvas.panels(count, 1 + (count > 3) + (count > 8) + (count > 15), 2.0)
    for ax, name, (estimate, *ends) in zip(
        axes, names, np.moveaxis(curves, -1, 0), strict=True
    ):
        ax.plot(*axis.curves(estimate), color="C0")
        if ends:
            ax.fill_between(*axis.curves(*ends), color="C0", alpha=0.2, linewidth=0)
        ax.set_ylim(bottom=0)
        axis.label(ax)
        set_title(ax, f"Std dev of the shocks of {name}")
    return fig


def plot_heatmap(
    axis: TimeAxis,
    horizons: Indices,
    values: Array,
    title: str,
    unit: str,
    ax: Any,
    weak: Mask | None = None,
) -> Any:
    """Draw (times, horizons) values as colours, white at zero; hatch where they are `weak`."""
    fig, (ax,) = Canvas(ax).panels(1)
    size = np.abs(values).max() or 1
    colours = (
        {"cmap": "RdBu_r", "vmin": -size} if values.min() < 0 else {"cmap": "Reds", "vmin": 0}
    )
    style = {"shading": "nearest", "vmax": size, "rasterized": True, **colours}
    places, cells = axis.columns(values)
    mesh = ax.pcolormesh(places, horizons, cells, **style)
    fig.colorbar(mesh, ax=ax, label=unit)
    if weak is not None and weak.any():
        for horizon, own in zip(horizons, axis.columns(weak)[1] == 1, strict=True):
            hatch = {"facecolor": "none", "edgecolor": "0.3", "hatch": "//", "linewidth": 0}
            ax.fill_between(places, horizon - 0.5, horizon + 0.5, own, **hatch)
        title += f" (hatched: {_WEAK})"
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
    is_dense = net.shape[1] > _FEW_SERIES
    fig, (top, bottom) = canvas.panels(2, height=max(2.8, 0.2 * net.shape[1]))
    top.plot(*axis.curves(total), color="C0")
    if band is not None:
        top.fill_between(
            *axis.curves(band["lower"], band["upper"]), color="C0", alpha=0.2, linewidth=0
        )
    names = [name.replace("$", r"\$") for name in net]
    if is_dense:
        order, size = np.argsort(net.mean().to_numpy()), np.quantile(net.abs(), 0.99)
        style = {
            "cmap": "RdBu_r",
            "vmin": -size,
            "vmax": size,
            "shading": "nearest",
            "rasterized": True,
        }
        places, cells = axis.columns(net.to_numpy())
        mesh = bottom.pcolormesh(places, range(len(order)), cells[order], **style)
        bottom.set_yticks(range(len(order)), np.array(names)[order], fontsize="small")
        fig.colorbar(mesh, ax=bottom, label="Percent", extend="both")
    else:
        lines = [bottom.plot(*axis.curves(column))[0] for _, column in net.items()]
        bottom.axhline(0, color="0.35", linewidth=0.8)
        bottom.legend(lines, names, fontsize="small", ncols=min(len(lines), 5))
    for ax, title in ((top, "Total spillover"), (bottom, "Net spillover: given less received")):
        ax.set_ylabel("Percent" * (ax is top or not is_dense))
        axis.label(ax)
        set_title(ax, title)
    return fig
