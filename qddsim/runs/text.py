"""A run's result as a table."""

from collections.abc import Mapping
from typing import Any

from qddsim.base.arrays import Floats
from qddsim.base.statistics import ALLOWED_BIAS
from qddsim.output.text import quantity, with_error
from qddsim.runs.result_data import ResultData, SweepData


def result_table(result: ResultData) -> list[list[str]]:
    """A row of headings, and then a row a point."""
    units = result._units()
    rows = [[*units, "infidelity", "model", "average infidelity"]]
    for point in result.points:
        model = "none" if point.model_infidelity is None else f"{point.model_infidelity:.4g}"
        rows.append(
            [
                *(quantity(point.parameters[key], unit) for key, unit in units.items()),
                with_error(point.infidelity, point.infidelity_se),
                model + " (!)" * bool(point.model_warning),
                with_error(point.average_infidelity, point.average_infidelity_se),
            ]
        )
    add_occasional_columns(result, rows)
    return rows


def add_occasional_columns(result: SweepData[Any], rows: list[list[str]]) -> None:
    """Add the counts of pulses and of trajectories to a table, where they say something."""
    for heading, cells in _occasional_columns(result).items():
        for row, cell in zip(rows, [heading, *cells], strict=True):
            row.append(cell)


def _occasional_columns(result: SweepData[Any]) -> dict[str, list[str]]:
    columns, points = {}, result.points
    for fault in ("dropped", "delayed", "reordered"):
        if (counts := result[f"{fault}_pulses"]).any():
            columns[fault] = [f"{count:.3g}" for count in counts]
    target = points[0].target_error
    uneven = len({point.trajectories for point in points}) > 1
    if target or not result.complete or (uneven and "run.trajectories" not in points[0].parameters):
        columns["trajectories"] = [f"{point.trajectories:,}" for point in points]
    if any(point.resumed_trajectories for point in points):
        columns["resumed"] = [f"{point.resumed_trajectories:,}" for point in points]
    if target:
        reached = ["reached" if point.target_reached else "not reached" for point in points]
        columns[f"{100 * target:.6g}% target"] = reached
    return columns


def result_rows(document: Mapping[str, Any]) -> list[list[Any]]:
    """A result's JSON as a heading and a row a point. Each row says where it came from."""
    origin = {
        "seed": document["study"]["run"]["seed"],
        "version": document["version"],
        "format": document["format"],
    }
    records = [
        point["parameters"] | {key: point[key] for key in point if key != "parameters"} | origin
        for point in document["points"]
    ]
    return [list(records[0]), *(list(record.values()) for record in records)]


def bias_note(values: Floats, errors: Floats) -> list[str]:
    """A line for error bars so small that the bias which the method allows itself may matter."""
    if not ((errors > 0) & (errors < ALLOWED_BIAS / 2 * abs(values))).any():
        return []
    return [f"The ± leaves out the bias of the method, which may be up to {ALLOWED_BIAS:.1%}."]
