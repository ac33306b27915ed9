"""Each trajectory's error vector a = ∫ y β dt, whose z component is the unwrapped phase.

This is the first Magnus term in the toggling frame of the drive. It is worked out from the engines'
steps, and so shares no numerics with the model.
"""

import math
from dataclasses import replace

import numpy as np

from qddsim.base.arrays import Floats, Indices
from qddsim.base.compiling import inlined, kernel
from qddsim.control.steps import Block
from qddsim.trajectories.ensemble import Ensemble

Vector = tuple[float, float, float]


def error_vectors(ensemble: Ensemble, block: Block) -> Floats:
    """The error vectors in radians, as rows x, y and z with a column per trajectory."""
    errors = np.zeros((3, block.count))
    if not block.phases:
        return errors
    train = ensemble.grid.train
    if list(block.phases) == ["z"] and train.only_flips:
        increments = np.diff(block.phases["z"][:, : block.count], axis=0)
        errors[2] = increments[::2].sum(axis=0) - increments[1::2].sum(axis=0)
        errors *= block.scales.get("z", 1.0)
        return errors
    drive = ensemble.steps(replace(block, phases={})).rotations
    pulses = block.schedules.pulses[:, : block.count]
    usual = int(block.schedules.mistimed[:, : block.count].sum(axis=0).argmin())
    differs = (pulses != pulses[:, [usual]]).any(axis=0)
    differs |= train.is_drive and ensemble.schedule_sampler.is_random
    unusual = np.flatnonzero(differs).astype(np.int32)
    _integrate(ensemble.steps(block).rotations, drive, unusual, usual, errors)
    return errors


@inlined
def _rotated(v: Vector, u: Vector, sine: float, versine: float) -> Vector:
    """Rodrigues' formula, v + sine · u × v + versine · u × (u × v), for a unit axis u."""
    w = u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
    return (
        v[0] + sine * w[0] + versine * (u[1] * w[2] - u[2] * w[1]),
        v[1] + sine * w[1] + versine * (u[2] * w[0] - u[0] * w[2]),
        v[2] + sine * w[2] + versine * (u[0] * w[1] - u[1] * w[0]),
    )


@inlined
def _step_responses(drive: Floats, n: int, responses: Floats) -> None:
    """Fill in what a unit of noise in each step adds to the error, under column n's drive."""
    for a in range(3):
        axis: Vector = (1.0 * (a == 0), 1.0 * (a == 1), 1.0 * (a == 2))
        known, sine, versine = 0.0, 0.0, 0.0
        for step in range(drive.shape[1]):
            x, y, z = drive[0, step, n], drive[1, step, n], drive[2, step, n]
            angle, mean = math.sqrt(x * x + y * y + z * z), axis
            if angle > 0:
                if angle != known:
                    known, sine, versine = angle, math.sin(angle), 2 * math.sin(angle / 2) ** 2
                about = x / angle, y / angle, z / angle
                mean = _rotated(axis, about, versine / angle, 1 - sine / angle)
                axis = _rotated(axis, about, sine, versine)
            responses[step, a, 0], responses[step, a, 1], responses[step, a, 2] = mean


@kernel
def _integrate(
    rotations: Floats, drive: Floats, unusual: Indices, usual: int, errors: Floats
) -> None:
    """Add up each step's noise, as seen from the toggling frame of the drive alone.

    All columns but the `unusual` ones have the drive of the `usual` one.
    """
    steps, count = rotations.shape[1], errors.shape[1]
    responses = np.empty((steps, 3, 3))
    _step_responses(drive, usual, responses)
    for step in range(steps):
        for b in range(3):
            own, ideal = rotations[b, step], drive[b, step, usual]
            for a in range(3):
                response, error = responses[step, a, b], errors[a]
                for n in range(count):
                    error[n] += response * (own[n] - ideal)
    for n in unusual:
        _step_responses(drive, n, responses)
        for a in range(3):
            total = 0.0
            for step in range(steps):
                for b in range(3):
                    total += responses[step, a, b] * (rotations[b, step, n] - drive[b, step, n])
            errors[a, n] = total
