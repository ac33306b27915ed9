"""CPU time a trajectory on one core: qddsim against NumPy, dynamiqs and QuTiP on five workloads.

qddsim's time includes its planning and its model. A peer's excludes its set-up and compilation.
It also gives the time to an error bar of 0.1%. The script fails if any answer differs.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import math
import sys

import numpy as np
from _numpy_peer import BATCH, BIAS, Peer
from _solver_peers import Dynamiqs, qutip_infidelities
from _workloads import WORKLOADS, cpu_seconds

import qddsim

OUR_TRAJECTORIES = 10_000_000
ROUNDS = 3
TARGET = 1e-3
SECONDS_A_PEER = 1.5
rng = np.random.Generator(np.random.SFC64(1))
failures = []


def check(what, gap, allowed):
    if not abs(gap) <= allowed:
        failures.append(f"{what} differs by {gap:.3g}, and may by {allowed:.3g}")


def time_qddsim(study, engine, count):
    qddsim.run(study, trajectories=100, engine=engine, workers=1)
    seconds, result = cpu_seconds(qddsim.run, study, trajectories=count, engine=engine, workers=1)
    return seconds / count, result.points[0]


def race_with_numpy(name, study, peer):
    """The two take turns, so that a machine whose speed drifts treats them alike."""
    ours_count = OUR_TRAJECTORIES // (4 if len(peer.noise) > 1 or peer.pulses > 8 else 1)
    count = math.ceil(SECONDS_A_PEER / cpu_seconds(peer.run, rng, 16 * BATCH)[0]) * 16 * BATCH
    rounds = []
    for _ in range(ROUNDS):
        seconds, ours = time_qddsim(study, "numba", ours_count)
        theirs, found = cpu_seconds(peer.run, rng, count)
        rounds.append((seconds, theirs / count))
    error = math.hypot(found.std() / math.sqrt(count), ours.infidelity_se)
    check(f"{name}: NumPy", found.mean() - ours.infidelity, 4 * error + BIAS * ours.infidelity)
    return (
        *np.min(rounds, axis=0),
        ours,
        f"{found.mean():.6f} ± {error:.6f}",
        (found.std() / found.mean() / TARGET) ** 2,
    )


def time_dynamiqs(name, peer, ours):
    solver, seconds, count = Dynamiqs(peer), 0.0, 0
    solver.infidelities(peer.draw(rng, 256))
    while seconds < SECONDS_A_PEER:
        drawing, sample = cpu_seconds(peer.draw, rng, 256)
        solving, found = cpu_seconds(solver.infidelities, sample)
        seconds, count = seconds + drawing + solving, count + 256
        gap = np.abs(found - peer.infidelities(sample)).mean()
        check(f"{name}: dynamiqs", gap, BIAS * ours.infidelity)
    return seconds / count


def time_qutip(name, peer, ours):
    """With the fastest of three integrators, each at the loosest tolerance within the bias."""

    def trial(sample, *settings):
        seconds, found = cpu_seconds(list, qutip_infidelities(peer, sample, *settings))
        return seconds / len(found), np.array(found) - peer.infidelities(sample)

    # The script's own steps err on single trajectories, though not on their mean.
    few, accurate = peer.draw(rng, 12), []
    tightest = trial(few, "adams", 1e-9)[1]
    for method in ("adams", "tsit5", "vern7"):
        for tolerance in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8):
            seconds, gaps = trial(few, method, tolerance)
            if np.abs(gaps - tightest).mean() < BIAS * ours.infidelity:
                accurate.append((seconds, method, tolerance))
                break
    seconds, *settings = min(accurate)
    seconds, gaps = trial(peer.draw(rng, math.ceil(SECONDS_A_PEER / seconds)), *settings)
    error = gaps.std() / math.sqrt(gaps.size)
    check(f"{name}: QuTiP", gaps.mean(), BIAS * ours.infidelity + 4 * error)
    return seconds, "{} at {:.0e}".format(*settings)


def time_to_target(study):
    """The CPU time and the trajectories of a whole run to a standard error of `TARGET`."""
    options = {"target_error": TARGET, "trajectories": 10**8, "workers": 1}
    runs = [cpu_seconds(qddsim.run, study, seed=seed, **options) for seed in range(5)]
    return np.median([(seconds, found.points[0].trajectories) for seconds, found in runs], axis=0)


def main():
    for name, study in WORKLOADS.items():
        peer = Peer(study)
        seconds, numpy_seconds, ours, answer, needed = race_with_numpy(name, study, peer)
        wait, taken = time_to_target(study)
        qutip_seconds, settings = time_qutip(name, peer, ours)
        engine_seconds, slow = time_qddsim(study, "qutip", 2000)
        check(
            f"{name}: the QuTiP engine", slow.infidelity - ours.infidelity, 4.5 * slow.infidelity_se
        )
        grid = " and ".join(str(noise.cells or "no") for noise in peer.noise.values())
        rows = [
            ("qddsim", seconds, f"{ours.infidelity:.6f} ± {ours.infidelity_se:.6f}"),
            ("NumPy", numpy_seconds, f"{answer}; {grid} cells, {peer.per_gap} steps a gap"),
            ("dynamiqs", time_dynamiqs(name, peer, ours), ""),
            ("QuTiP solver", qutip_seconds, settings),
            ("QuTiP engine", engine_seconds, ""),
        ]
        print(name)
        for who, each, note in rows:
            print(f"  {who:21}{each * 1e6:10.3f} µs {each / seconds:10,.2f}×  {note}", flush=True)
        print(
            f"  To {TARGET:.1%}: {wait * 1e3:.0f} ms and {taken:,.0f} trajectories. NumPy needs "
            f"{needed:,.0f}, and {needed * numpy_seconds / wait:.0f} times as long."
        )
    sys.exit("\n".join(dict.fromkeys(failures)) or None)


if __name__ == "__main__":
    main()
