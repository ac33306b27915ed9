"""`run_system` against release 0.1.0 and the built-in qubit, and the cost of large systems."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import math
import sys
from pathlib import Path

from _processes import measure
from _release import environment, installed_release

HERE = Path(__file__).resolve().parent
# The qubits, the kind of chain, and the trajectories for today's code and for the release.
CASES = [
    (1, "zz", 3_000_000, 50_000),
    (2, "zz", 300_000, 20_000),
    (6, "zz", 20_000, 320),
    (2, "exchange", 200_000, 20_000),
    (6, "exchange", 10_000, 320),
    (1, "decay", 300_000, 20_000),
    (3, "decay", 20_000, 1500),
    (2, "times", 100_000, 10_000),
]
# The release refuses these. From seven qubits on, decay acts by quantum jumps.
NEW = [
    (2, "drives", 100_000),
    (6, "decay", 320),
    (7, "decay", 5000),
    (12, "zz", 320),
    (12, "exchange", 192),
    (12, "decay", 192),
]
LARGEST = [(16, "zz", 16)]


def cost(qubits, kind, trajectories, repeats=3, release=None):
    env = environment(release)
    usage = measure(HERE / "_chains.py", json.dumps([qubits, kind, trajectories, repeats]), env=env)
    found = json.loads(usage.output)
    if release and not Path(found["package"]).is_relative_to(release):
        sys.exit(f"{found['package']} was imported in place of the release")
    return found | {"megabytes": usage.megabytes}


def check_agreement(name, ours, theirs):
    if abs(ours["infidelity"] - theirs["infidelity"]) > 4.5 * math.hypot(
        ours["error"], theirs["error"]
    ):
        sys.exit(f"{name}: the infidelities differ, {ours} against {theirs}")


def against_release(release):
    for qubits, kind, many, few in CASES:
        name = f"{qubits} qubits, {kind}"
        ours, old = cost(qubits, kind, many), cost(qubits, kind, few, 2, release)
        check_agreement(name, ours, old)
        print(
            f"{name}: {ours['each'] * 1e6:.3g} µs per trajectory, and 0.1.0 takes "
            f"{old['each'] / ours['each']:.3g} times as long. 64 trajectories take "
            f"{ours['shortest']:.2g} s, and {old['shortest'] / ours['shortest']:.2g} times as long."
        )
        if (qubits, kind) == (1, "zz"):
            built_in = cost(1, "built-in", many)
            check_agreement("the built-in qubit", ours, built_in)
            print(f"  It takes {ours['each'] / built_in['each']:.2g} times the built-in qubit's.")


def main():
    with installed_release() as release:
        against_release(release)
    for qubits, kind, trajectories in NEW:
        ours = cost(qubits, kind, trajectories, 1)
        print(
            f"{qubits} qubits, {kind}: {ours['each'] * 1e6:,.1f} µs per trajectory, "
            f"{ours['shortest']:.2g} s for 64, and a peak of {ours['megabytes']:.0f} MB"
        )
    for qubits, kind, trajectories in LARGEST:
        ours = cost(qubits, kind, trajectories, 0)
        print(
            f"{qubits} qubits, {kind}: {ours['each']:.2g} s per trajectory, "
            f"{ours['whole']:.2g} s for {trajectories}, and a peak of {ours['megabytes']:.0f} MB"
        )


if __name__ == "__main__":
    main()
