"""What `run_system` returns for a study with a sweep."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from qddsim.base.errors import InputError, show, suggest
from qddsim.output import export
from qddsim.output.report import Report
from qddsim.output.text import Section, quantity, with_error
from qddsim.runs.plot_choices import Series, check_layout, field_name
from qddsim.runs.result_data import SweepData
from qddsim.runs.text import add_occasional_columns, result_rows
from qddsim.systems.results import SystemResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BY_OBSERVABLE = ("final_expect", "final_expect_se", "expect", "expect_se")
_NOT_IN_A_ROW = ("study", "final_state", "states", "times", *_BY_OBSERVABLE)


@dataclass(frozen=True, repr=False)
class SystemSweep(SweepData[SystemResult], Report):
    """What `run_system` returns for a sweep: a `SystemResult` for each combination of its values.

    `result["infidelity"]` gives any field of the points, or any swept key, as an array. For an
    observable named z, there are `result["final_expect.z"]` and `result["expect.z"]`, which has a
    row for each point, and likewise `final_expect_se.z` and `expect_se.z`. `save` writes `.json`,
    or `.csv` for the figures at the end.

    Attributes:
        study: The study, with the seed that was used.
        points: The points in the order of the sweep, the last key changing fastest.
    """

    _suffixes: ClassVar = (".json", ".csv")

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each distinct warning of the points."""
        return tuple(dict.fromkeys(each for point in self.points for each in point.warnings))

    def __getitem__(self, name: str) -> np.ndarray:
        values = super().__getitem__(name)
        return np.stack(list(values)) if isinstance(values[0], np.ndarray) else values

    def _fields(self, point: SystemResult) -> dict[str, Any]:
        tables = ((field, getattr(point, field)) for field in _BY_OBSERVABLE)
        dotted = {f"{field}.{name}": v for field, table in tables for name, v in table.items()}
        return vars(point) | dotted

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        field: str = "infidelity",
        against: str | None = None,
        style: str = "auto",
        ax: "Axes | None" = None,
        overwrite: bool = False,
    ) -> "Figure":
        """Plot a field of the points against the sweep.

        Args:
            path: A `.png`, `.pdf` or `.svg` file to save the plot in.
            field: Any numeric field of the points, or "final_expect.z" for an observable named z.
            against: The swept key on the horizontal axis. The default has the most values.
            style: "curves", "map" or "auto", as for `Result.plot`.
            ax: Matplotlib axes to draw on, in place of a new figure.
            overwrite: Whether a file that exists may be replaced.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: If a choice is not valid, or the file exists and may not be replaced.
        """
        from qddsim.output.plots import drawing, literal
        from qddsim.runs.plots import draw_series

        first = self._fields(self.points[0])
        known = [name for name, value in first.items() if isinstance(value, int | float)]
        if field not in known:
            raise InputError(f"field = {show(field)}: {suggest(field, known)}")
        check_layout(self._units(), against, style)
        kind, dot, observable = field.partition(".")
        of_errors = f"{kind}_se{dot}{observable}"
        name = f"⟨{observable}⟩ at the end" + ", standard error" * kind.endswith("_se")
        shown = Series(
            literal(name) if dot else field_name(field),
            self[field].astype(float),
            self[of_errors] if of_errors in known else None,
            np.full(len(self.points), np.nan),
        )
        with drawing(path, overwrite=overwrite, ax=ax) as figure:
            unmarked = np.zeros(len(self.points), bool)
            draw_series(self, ax or figure.add_subplot(), shown, unmarked, against, style)
        return figure

    def _document(self) -> dict[str, Any]:
        points = [point._figures() for point in self.points]
        return {"study": self._study_document(), "points": points}

    def _view(self) -> Sequence[Section]:
        units, finals = self._units(), [point._final_figures() for point in self.points]
        rows = [[*units, *(name for name, _, _ in finals[0])]]
        for point, final in zip(self.points, finals, strict=True):
            swept = (quantity(point.parameters[key], unit) for key, unit in units.items())
            rows.append([*swept, *(with_error(value, error) for _, value, error in final)])
        add_occasional_columns(self, rows)
        return [rows, *filter(None, [self.points[0].states_note])]

    def _files(self, target: Path) -> Mapping[Path, str | bytes]:
        points = [
            {
                name: value
                for name, value in self._fields(point).items()
                if name not in _NOT_IN_A_ROW and not isinstance(value, np.ndarray)
            }
            for point in self.points
        ]
        document = {"format": self.format, "version": self.version, "points": points}
        return {target: export.csv_text(result_rows(document | {"study": self._study_document()}))}
