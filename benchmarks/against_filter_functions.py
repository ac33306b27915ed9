"""qddsim's model beside the filter_functions package: the same answers, and how much sooner.

That package is under the GPL, so only this script uses it. It exits 1 if the answers differ.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import math
import sys
import time

import filter_functions as ff
import numpy as np

import qddsim

PAULI = {
    "x": np.array([[0, 1], [1, 0]], complex),
    "y": np.array([[0, -1j], [1j, 0]]),
    "z": np.array([[1, 0], [0, -1]], complex),
}
ACCURACY = 1e-3
PRECISION = 0.01
SCHEDULES = 3000


def their_sequence(study, centres):
    """The study's pulses at these centres, as stretches of constant Hamiltonian."""
    pulse, (shares, angles, phases) = study.pulse, study.pulse.segments()
    rabi = angles / (shares * pulse.width)
    gaps = np.diff(centres, prepend=-pulse.width / 2) - pulse.width
    lengths, drives = [], []
    for gap, axis in zip(gaps, study.sequence.targets()[1], strict=True):
        lengths += [gap, *shares * pulse.width]
        drives += [0, *rabi * np.exp(1j * (axis + phases))]
    lengths.append(study.sequence.longest - centres[-1] - pulse.width / 2)
    drive = np.array([*drives, 0])
    axis = study.noise[0].axis
    if axis == "amplitude":
        # One noise operator cannot change its direction, so these studies drive along x alone.
        noise = [PAULI["x"] / 2, drive.real / rabi.max()]
    else:
        noise = [PAULI[axis] / 2, np.ones(drive.size)]
    drive *= 1 + pulse.angle_error
    control = [[PAULI["x"] / 2, drive.real], [PAULI["y"] / 2, drive.imag]]
    return ff.PulseSequence(control, [noise], lengths, basis=ff.Basis.pauli(1))


def their_channel(study, omega):
    """The infidelity from |+⟩ and the average infidelity, from their error transfer matrix."""
    sequence = their_sequence(study, study.sequence.targets()[0])
    spectrum = 2 * study.noise[0].spectrum(omega)
    transfer = ff.error_transfer_matrix(sequence, spectrum, omega, second_order=True)
    return (1 - transfer[1, 1].real) / 2, (4 - transfer.trace().real) / 6


def check_finite_pulses():
    print("Finite pulses: the largest relative difference, over 1 ms of OU noise")
    print(f"{'':34}{'F(ω)':>9}{'infidelity':>12}{'average':>9}")
    omega = np.r_[np.linspace(1e-3, 4e5, 4000), np.geomspace(4.001e5, 1e8, 1000)]
    worst = 0.0
    for kind, pulses, axis, pulse in (
        ("cpmg", 4, "z", {"width": 5e-5}),
        ("cpmg", 4, "z", {"width": 2.4e-4}),
        ("udd", 5, "y", {"width": 1e-4}),
        ("xy4", 4, "x", {"width": 1e-4}),
        ("xy8", 8, "z", {"width": 6e-5, "shape": "gaussian"}),
        ("cpmg", 2, "z", {"width": 2e-4, "shape": "bb1"}),
        ("cpmg", 3, "amplitude", {"width": 1e-4, "shape": "corpse"}),
        ("xy4", 4, "z", {"width": 5e-5, "angle_error": 0.03}),
    ):
        sequence = {"kind": kind, "pulses": pulses, "duration": 1e-3}
        noise = {"kind": "ou", "rms": 1500, "correlation_time": 3e-4, "axis": axis}
        study = qddsim.load_study({"sequence": sequence, "pulse": pulse, "noise": noise})
        some = omega[:2000:10]
        # Their operator basis is σ/√2, which halves F.
        theirs = 2 * their_sequence(study, study.sequence.targets()[0]).get_filter_function(some)
        ours = qddsim.filter_function(study, some, axis=axis)
        differences = [np.abs(theirs[0, 0].real - ours).max() / ours.max()]
        # Their channel leaves out the rotation that angle errors leave, so only F is compared.
        if not study.pulse.angle_error:
            model, (infidelity, average) = qddsim.predict(study), their_channel(study, omega)
            differences.append(abs(model.infidelity - infidelity) / (infidelity + 1e-9))
            differences.append(abs(model.average_infidelity / average - 1))
        name = f"{kind}-{pulses} {study.pulse.shape} {study.pulse.width * 1e6:.0f} µs, {axis}"
        cells = (f"{d:{width}.0e}" for d, width in zip(differences, (9, 12, 9), strict=False))
        print(f"{name:34}{''.join(cells)}")
        worst = max(worst, *differences)
    return worst <= ACCURACY


def draw_centres(study, rng):
    targets = study.sequence.targets()[0]
    return targets + rng.normal(study.timing.mean, study.timing.sigma, targets.size)


def their_average_infidelity(study, centres, omega, spectrum):
    return 2 / 3 * ff.infidelity(their_sequence(study, centres), spectrum, omega)[0]


def coarsest_grid(study, rng):
    """The fewest frequencies that give the mean over a few schedules to `ACCURACY`."""
    schedules = [draw_centres(study, rng) for _ in range(8)]

    def mean(count):
        omega = np.geomspace(1e-6, 1e3, count)
        spectrum = 2 * study.noise[0].spectrum(omega)
        values = [their_average_infidelity(study, each, omega, spectrum) for each in schedules]
        return np.mean(values), omega, spectrum

    exact, count = mean(5000)[0], 40
    while abs((found := mean(count))[0] / exact - 1) > ACCURACY:
        count += count // 8
    return found[1:]


def race_under_timing_error():
    study = qddsim.load_study(
        {"device": "h2-1", "sequence": {"kind": "cpmg", "pulses": 6, "duration": 1.0}}
    )
    rng = np.random.default_rng(1)
    omega, spectrum = coarsest_grid(study, rng)
    start = time.process_time()
    values = [
        their_average_infidelity(study, draw_centres(study, rng), omega, spectrum)
        for _ in range(SCHEDULES)
    ]
    error = np.std(values, ddof=1) / math.sqrt(SCHEDULES)
    needed = SCHEDULES * (error / (PRECISION * np.mean(values))) ** 2
    their_time = (time.process_time() - start) * needed / SCHEDULES
    ours, start = qddsim.predict(study).average_infidelity, time.process_time()
    for _ in range(20):
        qddsim.predict(study)
    our_time = (time.process_time() - start) / 20
    print(f"\nCPMG-6 on H2-1, averaged over timing error to {PRECISION:.0%}: CPU time on one core")
    print(f"qddsim            {our_time:8.3f} s  {ours:.4e}")
    print(
        f"filter_functions  {their_time:8.3f} s  {np.mean(values):.4e} ± {error:.1e}"
        f"  ({needed:,.0f} schedules, timed on {SCHEDULES:,}; {omega.size} frequencies)"
    )
    print(f"ratio             {their_time / our_time:8.0f}")
    return abs(ours - np.mean(values)) <= 4.5 * error


if __name__ == "__main__":
    same = [check_finite_pulses(), race_under_timing_error()]
    if not all(same):
        sys.exit("The answers differ.")
