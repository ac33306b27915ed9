"""The command line: parse, call the library, print. Commands import the library when they run."""

import atexit
import gc
import os
import sys

from qddsim_cli.interruption import quiet_interruption


def main() -> None:
    # qddsim spreads its own work over the cores. These must be set before NumPy is imported.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    # Numba's imports make a great many objects that are never garbage. Looking through them again
    # and again, and once more on the way out, would take a third of a short run. The threshold is
    # above the 400,000 that a first run makes in all.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    with quiet_interruption():
        from qddsim.base.errors import InputError
        from qddsim_cli.app import app
        from qddsim_cli.streams import tolerant_streams

    with tolerant_streams():
        try:
            with quiet_interruption():
                try:
                    app(prog_name="qddsim")
                finally:
                    sys.stdout.flush()
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
