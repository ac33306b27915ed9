"""Tables, warnings and the progress bar. Users' text is never read as markup."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qddsim.output.export import csv_text, json_text
from qddsim_cli.streams import as_printed

if TYPE_CHECKING:
    from qddsim.output.report import Report
    from qddsim.output.text import Section


def printed_cells(rows: Iterable[Iterable[str]]) -> list[list[str]]:
    """A table's cells as this console will show them, so that its columns can be lined up."""
    return [list(map(as_printed, row)) for row in rows]


def print_table(rows: Sequence[Sequence[str]], *, wrap: bool = False) -> None:
    """The first row is the heading. Unless `wrap`, cells stay whole however narrow the screen."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = printed_cells(rows)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in rows[0]:
        table.add_column(Text(heading), justify="left" if wrap else "right", overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    # Captured, so that the text goes through `print` here as everywhere else.
    console = Console(width=None if wrap else 10_000)
    with console.capture() as captured:
        console.print(table)
    print(captured.get(), end="")


def print_pairs(pairs: Sequence[tuple[str, str]]) -> None:
    width = max(len(name) for name, _ in pairs)
    for name, text in pairs:
        print(f"{name:<{width}}  {text}")


def print_sections(sections: "Iterable[Section]") -> None:
    for section in sections:
        if isinstance(section, str):
            print(section)
        else:
            print_table(section)


def deliver(
    result: "Report",
    print_text: Callable[[], None],
    *,
    json: bool,
    out: Path | list[Path] | None = None,
    plot: Path | None = None,
    plot_choices: dict[str, Any] | None = None,
    force: bool = False,
) -> None:
    """Write a result's files, and then print it.

    The files come first, so that a closed pipe cannot lose them. If one cannot be written, the
    others still are, and the result is still printed.
    """
    drawn: Any = result
    try:
        with ExitStack() as writes:  # It makes every call, the last first, and then raises.
            if plot is not None:
                writes.callback(drawn.plot, plot, overwrite=force, **plot_choices or {})
            for path in [out] if isinstance(out, Path) else reversed(out or ()):
                writes.callback(result.save, path, overwrite=force)
    finally:
        try:
            print_json(result.to_dict()) if json else print_text()
        finally:
            warn(result.warnings)


def print_json(document: dict[str, Any]) -> None:
    print(json_text(document), end="")


def print_csv(rows: Iterable[Iterable[Any]]) -> None:
    print(csv_text(rows, spelling=as_printed), end="")


def shell_word(path: Path) -> str:
    """A path, quoted so that it can be pasted into this system's shell."""
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


@contextmanager
def progress_bar(label: str = "trajectories") -> Iterator[Callable[[int, int], None] | None]:
    """A `progress(done, total)` that draws on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("preparing", total=None)
        yield lambda done, total: bar.update(task, description=label, completed=done, total=total)
