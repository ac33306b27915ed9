"""What makes two runs of a system the same, beside their study."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from qddsim.base.arrays import Floats
from qddsim.runs.storage.identity import digest, identify
from qddsim.study.study import Study
from qddsim.systems.drives import CONTROL_TABLES, own_studies
from qddsim.systems.operators import Operator, sparse_form
from qddsim.systems.system import Correlated, System, correlation_matrix


def system_values(
    system: System, observables: Mapping[str, Operator], times: Floats, study: Study
) -> dict[str, Any]:
    """A value or a digest for each part, by the name that the user gave it.

    Stored files depend on these names and values, so none may change.
    """
    values: dict[str, Any] = {"dims": str(system.dims[0]), "observables": str(list(observables))}
    values |= {f"observables.{name}": _of_matrix(each) for name, each in observables.items()}
    values |= {name: _of_matrix(sparse_form(each)) for name, each in _operators(system)}
    values["times"] = _of_numbers(times)
    for index, entry in enumerate(system.noise_operators):
        if isinstance(entry, Correlated):
            name = f"noise_operators.{index}"
            values[f"{name}.correlation"] = _of_numbers(correlation_matrix(entry, name))
    for index, (drive, own) in enumerate(
        zip(system.drives, own_studies(system, study), strict=False)
    ):
        for table in (key for key in CONTROL_TABLES if getattr(drive, key) is not None):
            tables = (table, "layout") if table == "timing" else (table,)
            found = identify(own, [own], {})["values"].items()
            values[f"drives.{index}.{table}"] = "its own"
            values |= {f"drives.{index}.{k}": v for k, v in found if k.split(".")[0] in tables}
    return values


def _operators(system: System) -> Iterator[tuple[str, Any]]:
    for name in ("initial_state", "target_state", "hamiltonian"):
        if (operator := getattr(system, name)) is not None:
            yield name, operator
    lists = {"collapse_operators": system.collapse_operators}
    for name, ideal_name, drive in system.named_drives():
        lists |= {name: drive.operators, ideal_name: drive.intended}
    for index, entry in enumerate(system.noise_operators):
        if isinstance(entry, Correlated):
            lists[f"noise_operators.{index}.operators"] = entry.operators
        else:
            yield f"noise_operators.{index}", entry
    for name, operators in lists.items():
        yield from ((f"{name}.{index}", each) for index, each in enumerate(operators))


def _of_matrix(operator: Operator) -> str:
    matrix = sparse.csr_array(operator)
    return _of_numbers(np.r_[matrix.indptr, matrix.indices, matrix.data.real, matrix.data.imag])


def _of_numbers(numbers: Floats) -> str:
    # Adding 0 turns −0 into 0.
    return digest((numbers + 0.0).astype("<f8").tobytes())
