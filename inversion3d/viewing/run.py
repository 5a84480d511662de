"""Offers a run file to Python as xarray, discretize, pandas and matplotlib objects."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from inversion3d.arrays import Array
from inversion3d.plotting.scene import Scene
from inversion3d.results import tables
from inversion3d.results.contents import Contents
from inversion3d.viewing import gridded

if TYPE_CHECKING:  # Each is slow to import, and is imported when it is first used.
    import discretize
    import xarray
    from matplotlib.figure import Figure


class Run:
    """A run file as it was when `open_run` opened it.

    A run holds no file open, and does not follow a job that is still running: open the file again
    to see its later iterations. As the last value of a notebook's cell, it shows how well the data
    are fitted, why the run stopped, an overview picture, and the receivers that deserve a look.

    Lengths are in metres, with depth below the sea surface. Resistivities are in Ωm, and angles in
    degrees.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._scene = Scene(contents)

    def __repr__(self) -> str:
        words = "{command}, {status}, iteration {iterations}".format(**self._contents.summary)
        return f"<Run {self._contents.path}: {words}>"

    def _repr_html_(self) -> str:
        from inversion3d.viewing.cell_view import notebook_html

        return notebook_html(self._scene)

    @cached_property
    def model(self) -> "xarray.Dataset":
        """The model's volumes over (depth, northing, easting), and its maps over the last two.

        Every run has the volumes `rho_v`, `rho_h`, `ratio` (ρv/ρh) and `rock` (0 in the sea), and
        the map `seabed`. One that has moved from its start adds `change_v` and `change_h`, which
        are factors on the start, and the map `transverse_resistance` in Ωm². An inversion or a
        migration has a `sensitivity`, a migration an `image` and an `apparent_resistivity`, and a
        thin sheet the maps `sheet_resistance` and `sheet_depth`. An appraised inversion adds the
        volumes `ln_rho_v_std`, `ln_rho_h_std`, `vertical_resolution` and `lateral_resolution`, and
        the maps `transverse_resistance_std` and `depth_of_investigation`.
        """
        return gridded.dataset(self._scene)

    @cached_property
    def mesh(self) -> "discretize.TensorMesh":
        """The model's grid, on which x is easting, y is northing and z is elevation."""
        return gridded.mesh(self._contents)

    def on_mesh(self, name: str = "rho_v") -> Array:
        """Return a volume in the order of the cells of `mesh`.

        Args:
            name: One of the volumes of `model`.

        Returns:
            A new array with one value for each cell. Easting runs fastest, then northing, and the
            layers run from the bottom up.

        Raises:
            InputError: The run has no such volume. The message lists those that it has.
        """
        self._contents.require("volume", name, self._scene.cell_arrays)
        return gridded.in_mesh_order(self._scene.cell_arrays[name]).copy()

    @cached_property
    def receivers(self) -> pd.DataFrame:
        """A row for each receiver, indexed by its name.

        The columns are `easting`, `northing` and `depth`; `heading`, `pitch`, `roll` and `clock`
        (in seconds), each with a `_std` and a flag `_solved`; and `rms` and `verdict`. An angle or
        a clock that the data leave undetermined is NaN. The rms does not count outliers.

        If any receiver is towed, `towed` flags those and `offset` is their mean distance from the
        source. They have no place or pose here, but each of their rows in `data` has.
        """
        return pd.DataFrame(tables.receiver_table(self._contents)).set_index("receiver")

    @cached_property
    def data(self) -> pd.DataFrame:
        """A row for each CSEM datum that was used.

        The survey table's columns are followed by `predicted_real`, `predicted_imag`, `offset`,
        and `residual_real` and `residual_imag`, which are (observed − predicted) / std. A run with
        a robust misfit also flags each `outlier`, and gives its `file_line` in the survey file.
        A datum without a phase has `amplitude` and `predicted_amplitude` in place of the four
        parts, and its one residual in `residual_real`.
        """
        return pd.DataFrame(tables.data_table(self._contents))

    @cached_property
    def mt_data(self) -> pd.DataFrame | None:
        """A row for each magnetotelluric datum that was used, or None if there are none.

        The MT table's columns, with impedances in Ω, are followed by `predicted_real`,
        `predicted_imag`, `period`, `residual_real` and `residual_imag`. An impedance also has its
        `apparent_resistivity` and its `phase`, each with a `_std` and a `predicted_` twin. Phases
        follow exp(+iωt), so that of Zyx lies in the third quadrant.
        """
        mt = self._contents.mt_data
        return pd.DataFrame(tables.mt_table(mt)) if mt else None

    @cached_property
    def navigation(self) -> pd.DataFrame | None:
        """A row for each shot of a towed array, or None if its navigation was not solved for.

        The columns are `line`, the source's `easting` and `northing`, and corrections to add to
        what the survey states: the array's `feather`, `offset` and `depth`, and the source's
        `azimuth` and `dip`. Each has a `_std`, which is NaN unless the run was appraised, and 0 for
        a kind that was held.
        """
        navigation = self._contents.navigation
        return pd.DataFrame(navigation) if navigation else None

    @cached_property
    def channels(self) -> pd.DataFrame:
        """A row for each channel of each receiver, or an empty table if the run judged none.

        The columns are `receiver`, `channel`, `gain` (recorded over true amplitude), `gain_std`,
        `rms` and `verdict`.
        """
        return pd.DataFrame(self._contents.channels)

    @cached_property
    def anomalies(self) -> pd.DataFrame | None:
        """A row for each resistive body, the most significant first, or None if not appraised.

        The columns are `easting`, `northing`, `area` in m², `depth` and `depth_std`, `burial` below
        the seabed, `transverse_resistance` and `transverse_resistance_std` in Ωm², `significance`,
        and a flag for whether it is `required` by the data.
        """
        return pd.DataFrame(self._contents.anomalies) if self._contents.appraised else None

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row for each iteration, from 0 for the start.

        The columns are `rms`, the terms of the objective, and the seconds `elapsed`. A joint run
        adds `csem_rms` and `mt_rms`.
        """
        return pd.DataFrame(tables.history_table(self._contents)).set_index("iteration")

    def figure(self, name: str = "overview", **options: Any) -> "Figure":
        """Draw one of the report's plots.

        Args:
            name: "overview", "data", "misfit", "pseudosection", "convergence", "orientations",
                "layers", "profile", or the name of a volume or a map of `model` other than `rock`
                and `seabed`. Towed receivers add "tow" and "navigation", and MT data add
                "sounding", "mt_misfit" and "deep".
            **options: Where to cut a volume, or which data to show.

                A volume takes `depth`, `northing` and `easting` in metres, or the name of a
                straight `line`. One of these gives one cut. Otherwise there are three, by default
                through the strongest resistor. `limits` is the (least, greatest) of the colours.
                With `deep=True`, the view reaches as deep as any MT data do.

                "profile" takes the `northing` and `easting` of a column of an appraised run.

                "data" takes `receiver`, `line`, `frequency` in Hz and `channel`. By default it
                shows every frequency of the first receiver's widest curve.

                "pseudosection" takes `line`, `field` ("E", "B", "towed E" or "towed B") and
                `frequency`.

                "tow" takes `line`, `frequency` and `channel`, and "navigation" takes `line`.

                "sounding" takes the `receiver` of an MT site, by default the one in the middle.

        Returns:
            A matplotlib figure, which pyplot does not manage. It shows as a picture when it is the
            last value of a notebook's cell, and its `savefig` writes it to a file.

        Raises:
            InputError: The run has no such figure, receiver, line, frequency, channel or field, a
                place is outside the model, or the limits make no scale.
        """
        from inversion3d.plotting.figures import figures_of

        figures = figures_of(self._scene)
        self._contents.require("figure", name, figures)
        return figures[name](**options)
