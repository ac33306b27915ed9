"""Telling whoever is watching why a first run is slow."""

import multiprocessing
import sys
from contextlib import suppress
from functools import cache
from typing import Any

NOTICE = "qddsim is compiling for this machine. Only a first run waits these few seconds."


@cache
def announce() -> None:
    """Print `NOTICE` once, to a terminal or a notebook. Logs, pipes and workers get nothing."""
    with suppress(AttributeError, OSError, ValueError):  # Standard error may be missing or closed.
        if multiprocessing.parent_process() is None and _is_watched(sys.stderr):
            print(NOTICE, file=sys.stderr, flush=True)


def _is_watched(stream: Any) -> bool:
    # While Rich draws a progress bar, it stands in for the stream, and prints above the bar.
    stream = getattr(stream, "rich_proxied_file", stream)
    return bool(stream.isatty()) or type(stream).__module__.startswith("ipykernel.")
