"""The fixed cost of a point, on one core, beside release 0.1.0: small runs, and the model alone.

Each figure is the least CPU time of a few tries. The two releases take turns, so that a machine
whose speed drifts treats them alike. "Model" is `predict`, with its checks of the model's range.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import sys
import tempfile

from _processes import measure
from _release import environment, installed_release
from _workloads import H2_TIMING, WORKLOADS, cpu_seconds, ou, power_law, study

import qddsim

TRAJECTORIES, TURNS = 1000, 2
SECONDS, MOST_TRIES = 0.3, 15
"""In each turn, a figure is tried until it has had this much time or so many tries."""
BATH = {"kind": "ou", "rms": 3.54e6, "correlation_time": 28.2e-6}
PEAK = qddsim.Spectrum(function=lambda w: 1e4 / (1 + ((w - 1.6e7) / 3e4) ** 2), features=[1.6e7])


def nv_centre(pulses, duration, *noise, angle_error=0.0, **tables):
    pulse = {"width": 20e-9, "angle_error": angle_error}
    found = study(pulses, *noise, kind="xy8", pulse=pulse, **tables)
    found["sequence"]["duration"] = duration
    return found


def jitter(sigma):
    return {"kind": "gaussian", "sigma": sigma}


IMPERFECT = {"angle_error": 0.02, "lindblad": {"t1": 3e-3}}
STUDIES = WORKLOADS | {
    "NV, 64 pulses, T1": nv_centre(64, 30e-6, BATH, **IMPERFECT),
    "NV, 512 pulses": nv_centre(512, 100e-6, BATH),
    "NV, 512, 1/f": nv_centre(512, 100e-6, power_law(1, 1e11, 1e8)),
    "NV, 512, narrow peak": nv_centre(512, 100e-6, BATH, PEAK),
    "NV, 512, T1, amplitude": nv_centre(512, 100e-6, BATH, ou(1e6, axis="amplitude"), **IMPERFECT),
    "100 pulses, small misses": study(100, ou(1.0), timing=jitter(1e-4)),
    "1,000, small misses": study(1000, ou(1.0), timing=jitter(1e-5)),
    "128 finite, small misses": study(
        128, ou(1.0), kind="xy8", timing=jitter(1e-4), pulse={"width": 1e-5}
    ),
    "100, changing places": study(100, power_law(2, 0.01, 200.0), timing=H2_TIMING),
    "1,000, changing places": study(1000, power_law(2, 0.01, 200.0), timing=H2_TIMING),
}


def least(work, *arguments, **keywords):
    """The first try may compile kernels, so there are at least two."""
    tries = []
    while len(tries) < MOST_TRIES and sum(tries[1:]) < SECONDS:
        tries.append(cpu_seconds(work, *arguments, **keywords)[0])
    return min(tries)


def timings():
    """For each study, the seconds of a run and of the model."""
    return {
        name: [
            least(qddsim.run, tables, trajectories=TRAJECTORIES, workers=1),
            least(qddsim.predict, tables),
        ]
        for name, tables in STUDIES.items()
    }


def in_a_process(release=None):
    with tempfile.TemporaryDirectory() as folder:
        script = os.path.abspath(__file__)
        return json.loads(measure(script, "--child", env=environment(release), cwd=folder).output)


def main():
    with installed_release() as release:
        turns = [(in_a_process(release), in_a_process()) for _ in range(TURNS)]
    print(f"{'':26}{f'run of {TRAJECTORIES:,}':>21}{'model':>21}")
    for name in STUDIES:
        then, now = (
            [min(values) for values in zip(*(turn[name] for turn in side), strict=True)]
            for side in zip(*turns, strict=True)
        )
        cells = (f"{1e3 * now[n]:10.1f} ms{then[n] / now[n]:7.1f}×" for n in (0, 1))
        print(f"{name:26}{''.join(cells)}")
    print("× is how many times as fast as 0.1.0.")


if __name__ == "__main__":
    if "--child" in sys.argv:
        print(json.dumps(timings()))
    else:
        main()
