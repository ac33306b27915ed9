import csv
import json
import shutil
import sqlite3
from contextlib import closing, suppress

import numpy as np
import pytest
import xarray

import qddsim
from helpers import ROOT, ou, study
from long_run_helpers import SWEEP, contents, interrupt, write_study_with_files
from qddsim.runs import netcdf
from qddsim.study.sources import NOISES

VERSION_1 = ROOT / "tests/data/version-1.qdd"


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(statement)


def test_reading_takes_neither_data_files_nor_plugins(cli, tmp_path):
    folder = write_study_with_files(tmp_path / "study")
    arguments = ("run", folder / "study.toml", "--plugin", folder / "kicks.py", "--out", "a.qdd")
    ran = json.loads(cli(*arguments, "--set", "sweep.noise.0.rate=[1, 2]", "--json").out)
    shutil.rmtree(folder)
    NOISES.from_files.clear()
    shown = json.loads(cli("show", "a.qdd", "--json").out)
    assert shown == ran | {"complete": True, "versions": shown["versions"]}
    assert shown["versions"][0]["numpy"] == np.__version__
    table = cli("show", "a.qdd")
    assert all(word in table.out for word in ("kicks", "seed 2", "numba 0.", "complete"))
    for name in ("a.json", "a.csv", "a.nc"):
        assert cli("export", "a.qdd", "--out", name).code == 0
        assert "exists" in cli("export", "a.qdd", "--out", name).err
    assert cli("plot", "a.qdd").code == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "a.json").read_text()) == shown
    infidelities = [point["infidelity"] for point in ran["points"]]
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [float(row["infidelity"]) for row in rows] == infidelities
    dataset = xarray.load_dataset(tmp_path / "a.nc")
    assert dataset["infidelity"].values.tolist() == infidelities
    assert (dataset.attrs["seed"], json.loads(dataset.attrs["study"])) == (2, ran["study"])


def test_a_partial_file_says_so_everywhere(cli, tmp_path):
    grid = SWEEP.replace({"sweep.timing.sigma": ["1 ms", "2 ms", "3 ms"]})
    interrupt(grid, 2 * 50_000 + 1, trajectories=50_000, out=tmp_path / "a.qdd")
    saved = qddsim.load_result("a.qdd")
    assert not saved.complete
    assert [values for values, _ in saved.study.points()] == [values for values, _ in grid.points()]
    assert ["unfinished" in "".join(p.warnings) for p in saved.points] == [False, False, True]
    for command in (("show",), ("plot",), ("export", "--out", "a.nc")):
        assert "partial: 2 of 6 points" in cli(*command, "a.qdd").err
    assert "partial" in saved.plot("b.png").axes[0].get_title()
    dataset = xarray.load_dataset("a.nc")
    assert dataset["timing.sigma"].attrs == {"units": "s"}
    second = dataset.sel({"sequence.pulses": 1, "timing.sigma": 2e-3})
    assert second["infidelity"] == saved.points[1].infidelity
    unstarted = dataset.sel({"sequence.pulses": 2})
    assert unstarted["infidelity"].isnull().all()
    assert not unstarted["trajectories"].any()


@pytest.mark.parametrize(
    "sweep",
    [
        {},
        {"run.seed": [1, 2**64 - 1], "sequence.robust": [False, True]},
        {"sequence.kind": ["cpmg", "udd"], "noise": [[], [ou()]]},
    ],
)
def test_netcdf_keeps_any_swept_value(tmp_path, sweep):
    result = qddsim.run(study(pulses=1, sweep=sweep), trajectories=10)
    result.save(tmp_path / "a.nc")
    dataset = xarray.load_dataset(tmp_path / "a.nc")
    assert dataset["infidelity"].values.ravel().tolist() == result["infidelity"].tolist()
    for key, values in result.to_dict()["study"]["sweep"].items():
        found = dataset[key].values.tolist()
        assert (list(map(json.loads, found)) if key == "noise" else found) == values


def test_a_missing_extra_is_named_before_the_work(cli, monkeypatch):
    cli("init")
    monkeypatch.setattr(netcdf, "find_spec", lambda name: None)
    done = cli("run", "study.toml", "--out", "a.nc")
    assert (done.code, done.out, "qddsim[netcdf]" in done.err) == (2, "", True)


def foreign_database(path):
    path.unlink()
    execute(path, "PRAGMA journal_mode = WAL; CREATE TABLE records (name)")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 3"), "newer format 3"),
        (lambda path: path.write_text("frequency,density\n"), "is not a file that"),
        (foreign_database, "is not a file that"),
        (lambda path: path.write_bytes(path.read_bytes()[:40]), "cut short"),
        (lambda path: path.write_bytes(path.read_bytes()[:8192]), "cut short"),
        (lambda path: path.write_bytes(path.read_bytes()[:-1]), "cut short"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b":777", b":778")), "checksum"),
        (lambda path: execute(path, "DELETE FROM records WHERE name = 'point 1'"), "missing"),
    ],
)
def test_an_unusable_file_is_refused_and_left_intact(cli, tmp_path, spoil, message):
    qddsim.run(SWEEP, trajectories=777, out="a.qdd")
    spoil(tmp_path / "a.qdd")
    cli("init")
    before = contents(tmp_path)
    for command in (("show",), ("plot",), ("run", "study.toml", "--force", "--out")):
        done = cli(*command, "a.qdd")
        assert (done.code, done.out, message in done.err) == (2, "", True), done.err
    assert contents(tmp_path) == before


def test_no_flipped_bit_changes_a_figure_unnoticed(tmp_path):
    original, expected = VERSION_1.read_bytes(), qddsim.load_result(VERSION_1).to_dict()
    rng = np.random.default_rng(1)
    for place in [*range(110), *rng.choice(np.flatnonzero(list(original)), 200)]:
        spoilt = bytearray(original)
        spoilt[place] ^= 1 << rng.integers(8)
        (path := tmp_path / f"{place}.qdd").write_bytes(spoilt)
        with suppress(qddsim.InputError):
            assert qddsim.load_result(path).to_dict() == expected
