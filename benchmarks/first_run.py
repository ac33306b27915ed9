"""A first run, with nothing compiled, against a later one: today and in release 0.1.0.

Every run is a whole process on two cores. With the argument `commands`, the other commands are
timed in place of the kinds of study.
"""

import compileall
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from _processes import measure
from _release import environment, installed_release
from _workloads import WORKLOADS, ou, study

ROOT = Path(__file__).resolve().parent.parent
WARM_RUNS = 2
STUDIES = WORKLOADS | {
    "h2-1": {"device": "h2-1", **study(6)},
    "table": study(8, {"kind": "table", "path": "psd.csv", "sides": 1}),
    "drive": study(0, ou(1.0)) | {"sequence": {"kind": "drive", "x": 100.0, "duration": 1.0}},
    "XY8-64, NV centre": {
        "sequence": {"kind": "xy8", "pulses": 64, "duration": "40 us"},
        "pulse": {"width": "20 ns", "angle_error": 0.02},
        "noise": [{"kind": "ou", "rms": 3.54e6, "correlation_time": "28.2 us"}],
        "run": {"seed": 1},
    },
}
del STUDIES["h2-1"]["noise"]  # The device has its own.
FILES = {
    "psd.csv": "frequency (Hz),PSD (Hz^2/Hz)\n"
    + "".join(f"{10 ** (n / 4)},{0.01 / 10 ** (n / 4)}\n" for n in range(-8, 13)),
    "decay.csv": "pulses,duration (s),coherence,error\n"
    + "".join(
        f"{pulses},{n / 4},{math.exp(-((n / 4) ** 3) / pulses**2)},0.01\n"
        for pulses in (1, 2, 4)
        for n in range(1, 9)
    ),
    "ghz.qasm": 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[4];\ncreg c[4];\nh q[0];\nt q[0];\n'
    "cx q[0],q[1];\ncx q[1],q[2];\ncx q[2],q[3];\nmeasure q -> c;\n",
}
QDDSIM = ("-m", "qddsim_cli")
COMMANDS = {
    name: (*QDDSIM, name, *arguments.split(), "--json")
    for name, arguments in {
        "decay": "0.toml",
        "explain": "1.toml",
        "optimize": "0.toml --max-pulses 8",
        "validate": "0.toml",
        "fit": "decay.csv --noise ou",
        "circuit": "ghz.qasm --device h2-1",
        "emulate": "ghz.qasm --device h2-1 --seed 1",
    }.items()
} | {"run_system": (ROOT / "examples" / "two_qubits.py",)}
NEW_SINCE_THE_RELEASE = ("drive", "decay", "explain", "emulate")


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def cold_and_warm(arguments, folder, release=None):
    with tempfile.TemporaryDirectory() as cache:
        variables = environment(release) | {"NUMBA_CACHE_DIR": cache}
        options = {"cwd": folder, "env": variables, "stderr": subprocess.DEVNULL}
        cold, *warm = (measure(*arguments, **options) for _ in range(1 + WARM_RUNS))
    if cold.output != warm[0].output:
        sys.exit(f"{arguments} printed other digits the second time")
    return cold.wall, min(run.wall for run in warm)


def cells(cold, warm):
    return f"{cold:7.2f}{warm:7.2f}{cold / warm:7.1f} "


def main(folder, release):
    for name, text in FILES.items():
        (folder / name).write_text(text)
    runs = {}
    for number, (name, tables) in enumerate(STUDIES.items()):
        text = "".join(f"{key} = {toml(value)}\n" for key, value in tables.items())
        (folder / f"{number}.toml").write_text(text)
        runs[name] = (*QDDSIM, "run", f"{number}.toml", "--json")
    print(f"{'':20}{'today, s':^22}{'0.1.0, s':^22}{'first run':>10}")
    print(f"{'':20}{'  first  later  ratio ' * 2}{'gains':>10}")
    for name, arguments in (COMMANDS if sys.argv[1:] == ["commands"] else runs).items():
        ours = cold_and_warm(arguments, folder)
        row = f"{name:20}{cells(*ours)}"
        if name not in NEW_SINCE_THE_RELEASE:
            old = cold_and_warm(arguments, folder, release)
            row += f"{cells(*old)}{old[0] / ours[0]:10.1f}"
        print(row, flush=True)


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    # Installing a wheel compiles the Python, as it has the release's.
    for package in ("qddsim", "cli", "noise", "devices"):
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as temporary, installed_release() as installed:
        main(Path(temporary), installed)
