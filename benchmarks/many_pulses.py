"""XY8 with finite pulses, as for an NV centre, against release 0.1.0.

It gives the CPU time of a trajectory on one core, and the wait for a family of curves on two.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import math
import statistics
import sys
import time

from _processes import measure
from _release import environment, installed_release

BATH = {"kind": "ou", "rms": 3.54e6, "correlation_time": 28.2e-6}
PINK = {"kind": "power-law", "exponent": 1, "amplitude": 1e10, "f_low": 1, "f_high": 1e7}


def xy8(pulses, duration, noise=BATH, **tables):
    sequence = {"kind": "xy8", "pulses": pulses, "duration": duration}
    pulse = {"width": 20e-9, "angle_error": 0.02}
    return {"sequence": sequence, "pulse": pulse, "noise": [noise], "run": {"seed": 1}, **tables}


T1 = {"t1": 3e-3}
FAMILY = {
    "sequence.pulses": [8, 16, 32, 64, 128, 256],
    "sequence.duration": [1e-5 * 1.5**n for n in range(8)],
}
# The study, the options of `run`, and whether to give the time of one trajectory.
CASES = {
    "64 pulses": (xy8(64, 3e-5), {"trajectories": 300_000, "workers": 1}, True),
    "64 pulses, T1": (xy8(64, 3e-5, lindblad=T1), {"trajectories": 200_000, "workers": 1}, True),
    "64 pulses, 1/f": (xy8(64, 3e-5, PINK), {"trajectories": 100_000, "workers": 1}, True),
    "512 pulses, T1": (xy8(512, 1e-4, lindblad=T1), {"trajectories": 30_000, "workers": 1}, True),
    "48 points of 50,000": (
        xy8(64, 3e-5, lindblad=T1, sweep=FAMILY),
        {"trajectories": 50_000, "workers": 2},
        False,
    ),
    "48 points to 1%": (
        xy8(64, 3e-5, lindblad=T1, sweep=FAMILY),
        {"target_error": 0.01, "workers": 2},
        False,
    ),
}


def time_case(name):
    """In the process of one release: the seconds that a case takes, and its figures."""
    import qddsim

    study, options, is_single = CASES[name]
    qddsim.run(study | {"sweep": {}}, trajectories=100)
    clock = time.process_time if is_single else time.perf_counter
    start = clock()
    points = qddsim.run(study, **options).points
    seconds = clock() - start
    print(
        json.dumps([qddsim.__version__, seconds, [(p.infidelity, p.infidelity_se) for p in points]])
    )


def race(name, release):
    """The two take turns, so that a machine whose speed drifts treats them alike."""
    _, options, is_single = CASES[name]
    rounds = []
    for _ in range(3 if is_single else 1):
        version, before, expected = json.loads(
            measure(__file__, name, env=environment(release)).output
        )
        _, seconds, figures = json.loads(measure(__file__, name).output)
        rounds.append((before / seconds, seconds))
    if version != "0.1.0":
        sys.exit(f"{version} was imported in place of the release")
    for (value, error), (other, its_error) in zip(figures, expected, strict=True):
        if abs(value - other) > 4.5 * math.hypot(error, its_error) + 1e-3 * other:
            sys.exit(f"{name}: {value} ± {error} differs from {other} ± {its_error}")
    ratio, seconds = map(statistics.median, zip(*rounds, strict=True))
    shown = f"{seconds / options['trajectories'] * 1e6:.2f} µs" if is_single else f"{seconds:.1f} s"
    print(f"{name:24}{shown:>10}, and 0.1.0 takes {ratio:.1f} times as long", flush=True)


def main():
    with installed_release() as release:
        for name in CASES:
            race(name, release)


if __name__ == "__main__":
    time_case(sys.argv[1]) if sys.argv[1:] else main()
