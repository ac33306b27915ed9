"""A sweep of 20 noise amplitudes over one of its points, on one core, beside release 0.1.0.

Each figure is the least CPU time of a few runs, with the planning and the model. The point alone
is the middle one of the sweep, whose amplitudes span a decade. Last comes the gain from a second
core for many small points.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import sys
import tempfile
import time

from _processes import measure
from _release import environment, installed_release
from _workloads import WORKLOADS, cpu_seconds, ou, power_law, study

import qddsim

POINTS = 20
SIZES = {10**4: 5, 10**6: 1}
"""Trajectories per point, and how often the sweep is timed."""
STUDIES = WORKLOADS | {
    "h2-1": {"device": "h2-1", **{key: study(8)[key] for key in ("sequence", "run")}},
    "1/f beside OU": study(8, power_law(1, 0.3, 200.0), ou(0.5)),
}


def timings():
    """The seconds of one point and of the sweep, for each study and size."""
    found = {}
    for name, tables in STUDIES.items():
        source = qddsim.load_study(tables).noise[0]
        key = "rms" if source.kind == "ou" else "amplitude"
        sizes = [getattr(source, key) * 10 ** (n / POINTS - 0.5) for n in range(POINTS)]
        one = qddsim.load_study(tables, {f"noise.0.{key}": sizes[POINTS // 2]})
        many = qddsim.load_study(tables, {"sweep": {f"noise.0.{key}": sizes}})
        qddsim.run(many, trajectories=2, workers=1)  # Compiles the kernels.
        found[name] = [
            [least(one, count, repeats + 2), least(many, count, repeats)]
            for count, repeats in SIZES.items()
        ]
    return found


def least(source, count, repeats):
    runs = (cpu_seconds(qddsim.run, source, trajectories=count, workers=1) for _ in range(repeats))
    return min(seconds for seconds, _ in runs)


def in_a_process(release=None):
    with tempfile.TemporaryDirectory() as folder:
        script = os.path.abspath(__file__)
        return json.loads(measure(script, "--child", env=environment(release), cwd=folder).output)


def small_points():
    print("64 durations, 10,000 trajectories each: the wait on one core over that on two")
    durations = {"sweep": {"sequence.duration": [1 + n / 100 for n in range(64)]}}
    for name, tables in list(STUDIES.items())[:2]:
        source, waits = qddsim.load_study(tables, durations), {1: [], 2: []}
        for workers in (1, 2) * 3:
            start = time.perf_counter()
            qddsim.run(source, trajectories=10**4, workers=workers)
            waits[workers].append(time.perf_counter() - start)
        print(f"  {name:22}{min(waits[1]):8.2f} s{min(waits[1]) / min(waits[2]):7.2f}")


def main():
    with installed_release() as release:
        then = in_a_process(release)
    now = in_a_process()
    for place, count in enumerate(SIZES):
        print(f"{POINTS} amplitudes, {count:,} trajectories each")
        print(
            f"  {'':22}{'one point':>10}{'sweep':>10}{'ratio':>7}{'in 0.1.0':>10}{'sweep is':>10}"
        )
        for name in STUDIES:
            (one, many), (old_one, old_many) = now[name][place], then[name][place]
            times = f"{1e3 * one:7.0f} ms{1e3 * many:7.0f} ms"
            ratios = f"{many / one:7.1f}{old_many / old_one:10.1f}{old_many / many:10.1f}"
            print(f"  {name:22}{times}{ratios} times as fast")
    small_points()


if __name__ == "__main__":
    if "--child" in sys.argv:
        print(json.dumps(timings()))
    else:
        main()
