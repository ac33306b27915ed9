"""Files that releases have stored open whole, and extend.

`version-1` and `version-1-rare-flip` were written by 0.1.0. `version-1-weighted` is the second of
those, extended by 0.2.0. Each `.json` is what its release printed for the file.
"""

import json
import shutil

import numpy as np
import pytest

import qddsim
from helpers import ROOT
from long_run_helpers import digits
from qddsim.runs.backends import ROUNDED

DATA = ROOT / "tests/data"
NAMES = sorted(path.stem for path in DATA.glob("version-1*.qdd"))


def copy_of(name, folder):
    folder.mkdir(exist_ok=True)
    return shutil.copy(DATA / f"{name}.qdd", folder / "old.qdd")


def holds(now, then):
    """Whether `now` has all that `then` has. Later releases may add keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("name", NAMES)
def test_a_released_file_opens_whole_and_extends(name, tmp_path):
    file = copy_of(name, tmp_path)
    saved = qddsim.load_result(file)
    assert holds(saved.to_dict(), json.loads((DATA / f"{name}.json").read_text()))
    count = int(saved["trajectories"].max())
    again = qddsim.run(saved.study, trajectories=count, out=file)
    assert again["infidelity"].tolist() == saved["infidelity"].tolist()
    assert file.read_bytes() == (DATA / f"{name}.qdd").read_bytes()

    longer = qddsim.run(saved.study, trajectories=count + 30_000, out=file)
    assert np.all(longer["trajectories"] == count + 30_000)
    # Only a short last block, of under 10,000 trajectories, may be drawn again.
    assert np.all(longer["resumed_trajectories"] > max(0, count - 10_000))
    assert digits(qddsim.load_result(file)) == digits(longer)
    fresh = qddsim.run(saved.study, trajectories=100_000, seed=99)
    for ours, theirs in zip(longer.points, fresh.points, strict=True):
        error = np.hypot(ours.infidelity_se, theirs.infidelity_se)
        assert abs(ours.infidelity - theirs.infidelity) < 4.5 * error or ours.warnings


def test_sums_from_a_method_found_wrong_are_kept_with_a_warning(tmp_path):
    """The telegraph signal flips in 10⁻⁵, 0.02 and 0.2 of the shots. Only the first was missed."""
    file = copy_of("version-1-rare-flip", tmp_path)
    saved = qddsim.load_result(file)
    rare, *others = qddsim.run(saved.study, trajectories=42_000, out=file).points
    (warning,) = rare.warnings
    assert "first 10,500 trajectories come from an earlier release, whose method was" in warning
    alone = float(warning.partition("alone give ")[2].partition(". ")[0])
    assert alone == pytest.approx(6.31492e-6, rel=0.05)
    pooled = (saved.points[0].infidelity + 3 * alone) / 4
    assert rare.infidelity == pytest.approx(pooled, rel=0.01)
    assert [set(point.warnings) - {ROUNDED} for point in others] == [set(), set()]
    assert qddsim.load_result(file).points[0].warnings == (warning,)
    aimed = qddsim.run(saved.study, target_error="5%", out=file)
    assert aimed["target_reached"].tolist() == [False, True, True]


def test_new_blocks_do_not_depend_on_where_the_run_was_stopped(tmp_path):
    once, twice = (copy_of("version-1-rare-flip", tmp_path / name) for name in "ab")
    study = qddsim.load_result(once).study
    qddsim.run(study, trajectories=27_777, out=twice)
    ends = [qddsim.run(study, trajectories=60_000, out=file) for file in (once, twice)]
    assert digits(ends[0]) == digits(ends[1])
