"""How large a system may be, how its state is held, and which of its states a run keeps."""

from qddsim.base.compiling import LANES
from qddsim.base.errors import InputError
from qddsim.systems.kernels import LINE
from qddsim.systems.system import System

LARGEST_KET = 2**16
"""The most levels, which admits sixteen qubits. A chain of those takes 1 to 1.5 GB."""
LARGEST_DENSITY_MATRIX = 64
"""The most levels that are evolved as a density matrix, which has no scatter from quantum jumps. A
trajectory of six qubits then takes as long as twenty would as kets."""
LARGEST_KEPT_STATE = 4096
"""The most levels for which a result holds density matrices. Each then takes 256 MiB."""
_MOST_ELEMENTS = 2**23
"""Bounds the states kept at the requested times, to a round 128 MiB of complex numbers."""
MOST_STORED_ELEMENTS = 2**21
"""Bounds the states in a run's file, which holds them as text, and up to twice, to about 90 MB."""
_TIMES_AT_ANY_SIZE = 3
"""So many times are allowed even so. With the end, that is 1 GiB for twelve qubits."""


def is_pure(system: System) -> bool:
    return bool(system.initial_state.isket and not system.collapse_operators)


def holds_kets(system: System) -> bool:
    """Whether a trajectory is a ket, and not a density matrix."""
    return is_pure(system) or system.initial_state.shape[0] > LARGEST_DENSITY_MATRIX


def fewest_trajectories(levels: int) -> int:
    """How many are evolved at once at least. Above twelve qubits, `LANES` would be too large."""
    return LANES if levels <= LARGEST_KEPT_STATE else LINE


def check_size(system: System, times: int) -> None:
    if (levels := system.initial_state.shape[0]) > LARGEST_KET:
        raise InputError(f"initial_state: {levels} levels exceed the limit of {LARGEST_KET}")
    paths = 2 if system.collapse_operators else 1
    block = fewest_trajectories(levels) * (paths * levels if holds_kets(system) else levels**2)
    kept = levels**2 if levels <= LARGEST_KEPT_STATE else 0
    if times > (most := max(_MOST_ELEMENTS // max(kept, block), _TIMES_AT_ANY_SIZE)):
        raise InputError(f"times: {times} exceed the limit of {most} for {levels} levels")


def why_no_states(system: System, times: int, points: int, *, stored: bool) -> str | None:
    """Why the result of such a run holds no density matrices, or None if it does hold them."""
    levels = system.initial_state.shape[0]
    elements = points * (times + 1) * levels**2
    if levels > LARGEST_KEPT_STATE:
        reason = f"there are {levels:,} levels, and the limit is {LARGEST_KEPT_STATE:,}"
    elif stored and elements > MOST_STORED_ELEMENTS:
        reason = f"they have {elements:,} elements, and a file holds {MOST_STORED_ELEMENTS:,}"
    elif points > 1 and elements > _MOST_ELEMENTS:
        reason = f"they have {elements:,} elements, and a sweep holds {_MOST_ELEMENTS:,}"
    else:
        return None
    return f"no density matrix is kept, since {reason}; ask for observables in their place"
