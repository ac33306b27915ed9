"""The plot of a run: one of its fields against the sweep, as curves or as a heat map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from qddsim.base.arrays import Floats, Indices
from qddsim.output.axes import Column, label_axis, label_cells, spans
from qddsim.output.display_units import is_number, unlisted, value_text
from qddsim.output.key_names import key_name
from qddsim.output.plots import literal
from qddsim.runs.plot_choices import Series, series
from qddsim.runs.result_data import ResultData, SweepData

_MOST_NAMED_CURVES = 10
"""Matplotlib has this many colours. More curves get a colour bar in place of a legend."""
_FEWEST_CELLS = 4
"""With fewer values of a key than this round figure, curves are easier to read than a heat map."""


class SweptAxis:
    """The distinct values that some swept keys take together. Numbers are put in order."""

    def __init__(self, result: SweepData[Any], keys: Sequence[str]) -> None:
        rows = [[unlisted(point.parameters[key]) for key in keys] for point in result.points]
        distinct = list({repr(row): row for row in rows}.values())
        self.is_numeric = len(keys) == 1 and all(is_number(row[0]) for row in distinct)
        if self.is_numeric:
            distinct.sort()
        places = {repr(row): place for place, row in enumerate(distinct)}
        self.size = len(distinct)
        self.places: Indices = np.array([places[repr(row)] for row in rows])
        """Which of the distinct values each point has."""
        self.columns = swept_columns(result, keys, distinct)
        self.coordinates: Floats = np.array(
            self.columns[0][2] if self.is_numeric else range(self.size), dtype=float
        )

    def label(self, axis: Axis, *, as_cells: bool) -> None:
        if as_cells:
            label_cells(axis, self.columns)
        else:
            name, unit, values = self.columns[0]
            label_axis(axis, name, unit, swept=values)

    def text(self, place: int) -> str:
        return ", ".join(
            f"{name} = {value_text(values[place], unit)}" for name, unit, values in self.columns
        )


def swept_columns(
    result: SweepData[Any], keys: Sequence[str], rows: Sequence[Sequence[Any]]
) -> list[Column]:
    """Each key's name and unit, with its value in each of the rows."""
    units, sources = result._units(), len(result._study_document().get("noise", ()))
    return [
        (key_name(key, sources), units[key], [unlisted(row[index]) for row in rows])
        for index, key in enumerate(keys)
    ]


def draw_result(
    result: ResultData, axes: Axes, field: str, against: str | None, style: str
) -> None:
    shown = series(result, field)
    marked = np.array([bool(point.model_warning) for point in result.points])
    draw_series(result, axes, shown, marked & np.isfinite(shown.model), against, style)
    if np.isnan(shown.values).all():
        axes.text(0.5, 0.5, f"No point has a {field}.", ha="center", transform=axes.transAxes)


def draw_series(
    result: SweepData[Any],
    axes: Axes,
    shown: Series,
    marked: np.ndarray,
    against: str | None,
    style: str,
) -> None:
    """Draw a field against one key. The default is the key that has the most numbers."""
    each = {key: SweptAxis(result, [key]) for key in result._units()}
    if against is None:
        against = max(each, key=lambda key: (each[key].is_numeric, each[key].size), default=None)
    others = [key for key in each if key != against]
    varying = [key for key in others if each[key].size > 1] or others
    across = SweptAxis(result, [] if against is None else [against])
    rest = SweptAxis(result, varying)
    is_grid = all(axis.is_numeric and axis.size >= _FEWEST_CELLS for axis in (across, rest))
    source = f"{result._device()}, simulated" if result._device() else "Simulated"
    source += "" if result.complete else " (partial)"
    if style == "map" or (style == "auto" and is_grid):
        _draw_heat_map(axes, across, rest, shown)
    else:
        _draw_curves(axes, across, rest, shown, marked)
        if np.isfinite(shown.model).any():
            engine = "exact" if result._samples_nothing() else "trajectories"
            source += f": {engine} (points) and cumulant model (lines)"
    axes.set_title(literal(source), size=11)


def _draw_curves(
    axes: Axes, across: SweptAxis, rest: SweptAxis, shown: Series, marked: np.ndarray
) -> None:
    """A curve for each combination of the other keys. The model is crossed out where `marked`."""
    named = rest.size <= _MOST_NAMED_CURVES
    shades = ListedColormap(colormaps["viridis"](np.linspace(0, 0.92, rest.size)))
    for place in range(rest.size):
        points = np.flatnonzero(rest.places == place)
        points = points[np.argsort(across.places[points])]
        x = across.coordinates[across.places[points]]
        line = "-" if across.is_numeric and len(points) > 1 else ""
        colour = f"C{place}" if named else shades(place)
        axes.plot(x, shown.model[points], ls=line, marker="" if line else "_", ms=18, color=colour)
        axes.errorbar(
            x,
            shown.values[points],
            None if shown.errors is None else shown.errors[points],
            marker="o",
            linestyle=":" if line and np.isnan(shown.model).all() else "",
            markersize=4 if named else 2.5,
            capsize=3 if named else 0,
            label=literal(rest.text(place)) if named else None,
            color=colour,
        )
    crosses = []
    if marked.any():
        x, words = across.coordinates[across.places[marked]], "(!) the model is out of its range"
        crosses = axes.plot(x, shown.model[marked], "x", color="0.1", label=words)
    if _is_logarithmic(shown):
        axes.set_yscale("log")
    if across.is_numeric and spans(across.coordinates, 50):
        axes.set_xscale("log")
    across.label(axes.xaxis, as_cells=not across.is_numeric)
    axes.set_ylabel(shown.name)
    axes.grid(alpha=0.25)
    if not named:
        colours = ScalarMappable(Normalize(-0.5, rest.size - 0.5), shades)
        rest.label(axes.figure.colorbar(colours, ax=axes).ax.yaxis, as_cells=True)
    if crosses or (named and rest.columns):
        axes.legend(fontsize=8)


def _draw_heat_map(axes: Axes, across: SweptAxis, rest: SweptAxis, shown: Series) -> None:
    """A cell for each point. One that has no figure, as in an unfinished run, stays blank."""
    cells = np.full((rest.size, across.size), np.nan)
    cells[rest.places, across.places] = shown.values
    (x, x_scale), (y, y_scale) = _cell_edges(across), _cell_edges(rest)
    norm = LogNorm() if _is_logarithmic(shown) else Normalize()
    mesh = axes.pcolormesh(x, y, np.ma.masked_invalid(cells), norm=norm, rasterized=True)
    axes.set(xscale=x_scale or "linear", yscale=y_scale or "linear")
    across.label(axes.xaxis, as_cells=x_scale is None)
    rest.label(axes.yaxis, as_cells=y_scale is None)
    axes.figure.colorbar(mesh, ax=axes, label=shown.name)


def _cell_edges(swept: SweptAxis) -> tuple[Floats, str | None]:
    """The edges of the cells, and the scale on which the values are evenly spaced.

    If there is no such scale, the cells are centred on 0, 1, 2, …, and each is labelled.
    """
    values = swept.coordinates
    if swept.is_numeric and swept.size >= _FEWEST_CELLS:
        if (edges := _even_edges(values)) is not None:
            return edges, "linear"
        is_counted = isinstance(swept.columns[0][2][0], int)
        if not is_counted and spans(values, 10):
            edges = _even_edges(np.log(values))
            if edges is not None:
                return np.exp(edges), "log"
    return np.arange(swept.size + 1) - 0.5, None


def _even_edges(centres: Floats) -> Floats | None:
    """Half-way between centres whose spacing is even to 2%, which allows for rounded values."""
    step = (centres[-1] - centres[0]) / (centres.size - 1)
    if not np.allclose(np.diff(centres), step, rtol=0.02, atol=0):
        return None
    return np.linspace(centres[0] - step / 2, centres[-1] + step / 2, centres.size + 1)


def _is_logarithmic(shown: Series) -> bool:
    """A coherence decays into its sampling error, which a logarithmic scale would magnify."""
    return spans(shown.values, 10) and not shown.name.startswith("Coherence")
