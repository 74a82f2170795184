"""Pictures of a scan. They take a Scan, or a fitted SPC."""

from typing import Any

import numpy as np

from spc_gpu.plot.colours import PALETTE
from spc_gpu.plot.parameters import with_parameters
from spc_gpu.plot.view import axes_or_new, fitted
from spc_gpu.scan.hysteresis import find_hysteresis
from spc_gpu.scan.record import Scan, compute_density_error, connectedness_at, find_nearest_row

_LONGEST = 10
_CURVE = {"marker": "o", "markersize": 3, "linewidth": 1, "capsize": 2}
_PHASE_COLOURS = {
    "ferromagnetic": "#dbe9f6",
    "superparamagnetic": "#dff0d8",
    "paramagnetic": "#fbe5d6",
}


def _scan_of(result: Any) -> Scan:
    return result if isinstance(result, Scan) else fitted(result).scan_


@with_parameters
def susceptibility(
    result: Any, ax: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """Plot χT/N with error bars.

    The phases are shaded behind the curve, unless the curve has a label or a colour, or the axes
    already hold a curve.

    Parameters
    ----------
    {result, ax, label, color}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> model = SPC().fit(datasets.make_rings(600)[0])
    >>> plot.susceptibility(model).get_xlabel()
    'temperature $T$'
    """
    scan, ax = _scan_of(result), axes_or_new(ax)
    order = np.argsort(scan.temperatures)
    T, density = scan.temperatures[order], scan.susceptibility_density[order]
    is_alone = label is None and color is None and not ax.containers
    ax.errorbar(T, density, compute_density_error(scan)[order], **_choose_style(ax, label, color))
    if is_alone:
        _shade_phases(ax, scan)
        if (chosen := getattr(result, "temperatures_", None)) is not None:
            heights = np.interp(chosen, T, density)
            ax.plot(chosen, heights, "v", color=PALETTE[0], zorder=3, label="levels")
    ax.set(xlabel="temperature $T$", ylabel=r"$\chi T / N$")
    _add_legend(ax)
    return ax


def _shade_phases(ax: Any, scan: Scan) -> None:
    phases = scan.phases
    for name, (low, high) in phases.ranges().items():
        ax.axvspan(low, high, color=_PHASE_COLOURS[name], linewidth=0, label=name)
    for k, (low, high) in enumerate(find_hysteresis(scan)):
        label = None if k else "hysteresis"
        ax.axvspan(low, high, fill=False, hatch="//", color=PALETTE[3], label=label)
    for bound in np.unique(phases.subphases):
        ax.axvline(bound, color="white", linewidth=1, zorder=1.5)


def _choose_style(ax: Any, label: str | None, color: Any) -> dict[str, Any]:
    """Return the style of a curve. A lone curve is black, and further ones take other colours."""
    n_curves = len(ax.containers)
    if color is None:
        color = PALETTE[(n_curves - 1) % len(PALETTE)] if n_curves else "#222222"
    return _CURVE | {"color": color, "label": label}


def _add_legend(ax: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", loc="upper right")


@with_parameters
def thermodynamics(
    result: Any, ax: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """Plot the energy per point, the specific heat and the Binder cumulant, with error bars.

    Parameters
    ----------
    {result}
    ax : three matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    {label, color}

    Returns
    -------
    three matplotlib.axes.Axes

    Examples
    --------
    >>> model = SPC().fit(datasets.make_rings(600)[0])
    >>> plot.thermodynamics(model)[1].get_ylabel()
    'specific heat $C$'
    """
    scan, ax = _scan_of(result), axes_or_new(ax, 3)
    if np.shape(ax) != (3,):
        raise ValueError("ax must be three axes")
    order, n = np.argsort(scan.temperatures), scan.graph.n_points
    curves = {
        r"energy $\langle H \rangle / N$": (scan.energy / n, scan.energy_error / n),
        "specific heat $C$": (scan.specific_heat, scan.specific_heat_error),
        "Binder cumulant $U$": (scan.binder_cumulant, scan.binder_cumulant_error),
    }
    for own, (name, (values, errors)) in zip(ax, curves.items(), strict=True):
        own.errorbar(
            scan.temperatures[order],
            values[order],
            errors[order],
            **_choose_style(own, label, color),
        )
        own.set(xlabel="temperature $T$", ylabel=name)
    _add_legend(ax[0])
    return ax


@with_parameters
def cluster_sizes(result: Any, ax: Any = None, *, n_clusters: int = 4) -> Any:
    """Plot the sizes of the largest clusters against temperature.

    Parameters
    ----------
    {result, ax}
    n_clusters : int, default=4
        The number of clusters to show.

    Returns
    -------
    {axes}

    Examples
    --------
    >>> model = SPC().fit(datasets.make_rings(600)[0])
    >>> len(plot.cluster_sizes(model, n_clusters=2).lines)
    2
    """
    scan, ax = _scan_of(result), axes_or_new(ax)
    order = np.argsort(scan.temperatures)
    T, sizes = scan.temperatures[order], scan.cluster_sizes(n_clusters)[order]
    for rank, curve in enumerate(sizes.T):
        ax.plot(T, curve, ".-", color=PALETTE[rank % len(PALETTE)], label=f"rank {rank + 1}")
    ax.set(xlabel="temperature $T$", ylabel="cluster size")
    ax.legend(fontsize="small", loc="upper right")
    return ax


@with_parameters
def correlations(result: Any, ax: Any = None, *, temperature: float | None = None) -> Any:
    """Plot histograms of neighbour distances and of G_ij.

    Parameters
    ----------
    {result}
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    temperature : float, optional
        The temperature of G_ij. The default is a third of the way into the superparamagnetic
        phase.

    Returns
    -------
    pair of matplotlib.axes.Axes

    Examples
    --------
    >>> model = SPC().fit(datasets.make_rings(600)[0])
    >>> len(plot.correlations(model))
    2
    """
    scan, ax = _scan_of(result), axes_or_new(ax, 2)
    if np.shape(ax) != (2,):
        raise ValueError("ax must be a pair of axes")
    if temperature is None:
        low, high = scan.phases.superparamagnetic or (
            scan.temperatures.min(),
            scan.temperatures.max(),
        )
        temperature = float(low + (high - low) / 3)
    row = find_nearest_row(scan, temperature)
    lengths = scan.graph.distances / (scan.graph.length_scale or 1)
    lengths = lengths[~np.isnan(lengths)].clip(0, _LONGEST)
    ax[0].hist(lengths, bins=50, color=PALETTE[0], log=bool(len(lengths)))
    clipped = f" (the last bar holds all above {_LONGEST})" * bool((lengths == _LONGEST).any())
    ax[0].set(xlabel=f"neighbour distance $d_{{ij}} / a${clipped}", ylabel="edges")
    correlation = ((scan.q - 1) * connectedness_at(scan, row) + 1) / scan.q
    ax[1].hist(correlation, bins=50, range=(0, 1), color=PALETTE[1], log=bool(len(correlation)))
    ax[1].set(
        xlabel=f"correlation $G_{{ij}}$ at $T$ = {scan.temperatures[row]:.3g}", ylabel="edges"
    )
    return ax
