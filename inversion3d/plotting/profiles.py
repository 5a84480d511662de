"""Draws one column of an appraised model against depth, with its error bars."""

import numpy as np
from matplotlib.axes import Axes

from inversion3d.plotting.quantities import QUANTITIES
from inversion3d.plotting.scene import SEA, VEIL, Scene
from inversion3d.plotting.style import KM, plain_log_ticks
from inversion3d.results.anomalies import with_std

_COLOURS = {"rho_h": "C0", "rho_v": "C3"}
_MARGIN = 3  # the factor by which the axis passes the resistivities; a wider band is cut off
_LONG_LABELS = 300  # Ωm, above which level labels would run into each other


def draw_profile(axes: Axes, scene: Scene, row: int, column: int) -> None:
    """Draw a column's ρh and ρv in bands of one std, and state its transverse resistance."""
    here = {
        name: values[..., row, column] for name, values in scene.model.items() if values.ndim > 1
    }
    rock = scene.rock[:, row, column]
    edges = scene.model["depth_edges"][rock.argmax() :].copy()
    edges[0] = min(here["seabed"], edges[1])
    depth = KM * edges.repeat(2)[1:-1]
    top, bottom = KM * np.array(scene.view["depth"])
    for name, colour in _COLOURS.items():
        rho, factor = here[name][rock].repeat(2), np.exp(here[f"ln_{name}_std"][rock]).repeat(2)
        axes.fill_betweenx(depth, rho / factor, rho * factor, color=colour, alpha=0.2, linewidth=0)
        axes.plot(rho, depth, colour, label=f"{QUANTITIES[name].symbol} ± std")
    axes.axhspan(0, KM * float(here["seabed"]), color=SEA, linewidth=0)
    reach = KM * float(here["depth_of_investigation"])
    if not (scene.run.mt_data or scene.run.of_conductors):  # Thick bodies are seen far deeper.
        axes.axhspan(reach, max(reach, bottom), color=VEIL, alpha=0.6, linewidth=0, zorder=2.5)
    axes.axhline(reach, color="k", linestyle=":", zorder=3)
    both = np.r_[here["rho_h"][rock], here["rho_v"][rock]]
    axes.set(xscale="log", xlim=(both.min() / _MARGIN, both.max() * _MARGIN), ylim=(bottom, top))
    axes.set(xlabel="Resistivity (Ωm)", ylabel="Depth (km)")
    plain_log_ticks(axes.xaxis)
    if both.max() > _LONG_LABELS:
        axes.tick_params(axis="x", labelrotation=90)
    axes.legend(loc="best", framealpha=0.8, fontsize=9, handlelength=1.2)
    east, north = scene.model["easting"][column], scene.model["northing"][row]
    resistance = with_std(*(float(here[f"transverse_resistance{end}"]) for end in ("", "_std")))
    place = f"E {KM * east:.2f}, N {KM * north:.2f} km"
    axes.set_title(f"{place}\nΔT {resistance} Ωm²", fontsize=10)
