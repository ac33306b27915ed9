"""How large a system may be, how its state is held, and which of its states a run keeps."""

from qddsim.base.compiling import LANES
from qddsim.base.errors import InputError
from qddsim.systems.system import System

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


def check_times(system: System, count: int) -> None:
    levels = system.initial_state.shape[0]
    entries = levels if is_pure(system) else levels**2
    most = max(_MOST_ELEMENTS // max(levels**2, LANES * entries), _TIMES_AT_ANY_SIZE)
    if count > most:
        raise InputError(f"times: {count} exceed the limit of {most} for {levels} levels")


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
