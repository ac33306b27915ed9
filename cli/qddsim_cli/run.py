"""`qddsim run`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import qddsim
from qddsim.base.errors import InputError
from qddsim.base.files import check_target
from qddsim.output import NETCDF_SUFFIX, PLOT_SUFFIXES, RESULT_SUFFIXES, RUN_SUFFIX
from qddsim_cli import display, options
from qddsim_cli.interruption import INTERRUPTED

if TYPE_CHECKING:
    from qddsim import Result

Csv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
TargetError = Annotated[
    str | None,
    typer.Option(
        metavar="SHARE",
        help="Run each point until its standard error is this share of the infidelity, as in "
        "1%. The cap is --trajectories, or else 10 million (100,000 with QuTiP).",
    ),
]
Field = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="What to plot: infidelity (the default), coherence for |W|, or any other field.",
    ),
]
Against = Annotated[
    str | None, typer.Option(metavar="KEY", help="The swept key on the plot's horizontal axis.")
]
Style = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Plot curves, or a heat map: curves, map or auto."),
]


def run(
    study: options.StudyFile,
    json: options.Json = False,
    csv: Csv = False,
    settings: options.Settings = None,
    trajectories: options.Trajectories = None,
    seed: options.Seed = None,
    engine: options.Engine = None,
    workers: options.Workers = None,
    target_error: TargetError = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save to a .qdd file every second, and resume it if it exists. "
            "Or write a .csv, .json or .nc file at the end.",
        ),
    ] = None,
    scheduler: Scheduler = None,
    plot: options.Plot = None,
    field: Field = None,
    against: Against = None,
    style: Style = None,
    force: options.Force = False,
    plugin: options.PluginFiles = None,
) -> None:
    """Simulate a study, beside the filter-function model."""
    check_one_format(json=json, csv=csv)
    loaded = options.read_study(
        study, settings, plugin, trajectories=trajectories, seed=seed, engine=engine
    )
    trajectories = options.given_count(loaded, settings, trajectories)
    run_file = out if out is not None and out.suffix.lower() == RUN_SUFFIX else None
    if out is not None and run_file is None:
        check_result_file(out, overwrite=force, suffixes=(RUN_SUFFIX, *RESULT_SUFFIXES))
    choices = options.given(field=field, against=against, style=style)
    if plot is not None:
        from qddsim.runs.plot_choices import check_choices

        check_target(plot, overwrite=force, suffixes=PLOT_SUFFIXES)
        check_choices(loaded.sweep, **choices)
    elif choices:
        raise InputError(f"--{next(iter(choices))} says what to plot, so it needs --plot FILE")
    with _reporting_interruption(run_file), display.progress_bar() as progress:
        result = qddsim.run(
            loaded,
            trajectories=None if target_error is None else trajectories,
            workers=workers,
            progress=progress,
            target_error=target_error,
            out=run_file,
            scheduler=scheduler,
        )
    saved = out if run_file is None else None
    display.deliver(
        result,
        lambda: print_result(result, csv=csv),
        json=json,
        out=saved,
        plot=plot,
        plot_choices=choices,
        force=force,
    )


@contextmanager
def _reporting_interruption(run_file: Path | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if run_file is None:
            advice = f"nothing was kept; --out run{RUN_SUFFIX} lets a run resume"
        elif run_file.exists():
            advice = f"the same command resumes {run_file}"
        else:
            advice = f"there is no {run_file} to resume: nothing was saved yet, or it was removed"
        print(f"interrupted: {advice}", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


def check_one_format(*, json: bool, csv: bool) -> None:
    if json and csv:
        raise InputError("--json and --csv both print to standard output: choose one")


def check_result_file(path: Path, *, overwrite: bool, suffixes: tuple[str, ...]) -> None:
    if check_target(path, overwrite=overwrite, suffixes=suffixes).suffix.lower() == NETCDF_SUFFIX:
        from qddsim.runs import netcdf

        netcdf.require()


def print_result(result: "Result", *, csv: bool) -> None:
    from qddsim.runs import text

    if csv:
        display.print_csv(text.result_rows(result.to_dict()))
    else:
        display.print_pairs(result._description())
        print()
        display.print_table(text.result_table(result))
        if result._samples_nothing():
            print("\nNo noise was sampled. Any ± is one standard error of the mean over schedules.")
        else:
            print("\n± is one standard error. Counts of pulses, where shown, are per trajectory.")
            display.print_sections(text.bias_note(result["infidelity"], result["infidelity_se"]))
        if result.points[0].target_error is not None:
            print("Each point ran until its target, with the run's trajectories as the cap.")
