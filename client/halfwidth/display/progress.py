"""A progress bar on standard error, with the time left and what holds the run up."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from halfwidth.display.phrases import printable, time_left
from halfwidth_core.models.decision import Decision


def status_line(decision: Decision) -> str:
    """The words beside the bar. A doubt comes first, since a narrow terminal cuts the line."""
    parts = [f"doubtful ({printable(decision.doubt)})"] if decision.doubt else []
    parts.append(f"{decision.draws:,} draws")
    if not decision.stop:
        parts.append(time_left(decision))
        parts.extend(printable(note.message) for note in decision.blockers[:1])
    return " · ".join(parts)


@contextmanager
def progress_bar(wanted: bool | None) -> Iterator[Callable[[Decision], None]]:
    """Show a bar while the block runs, and yield a function that updates it from a decision.

    If `wanted` is `None`, the bar appears only in a terminal or a notebook.
    """
    if wanted is False:
        yield lambda _: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
    from rich.table import Column

    console = Console(stderr=True)
    text = Column(no_wrap=True, overflow="ellipsis", ratio=1)
    bar_column = BarColumn(20)
    with Progress(
        bar_column,
        TaskProgressColumn(),
        TextColumn("{task.description}", markup=False, table_column=text),
        console=console,
        expand=True,
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not (wanted or console.is_terminal or console.is_jupyter),
    ) as bar:
        task = bar.add_task("starting", total=1)

        def update(decision: Decision) -> None:
            # A full bar is otherwise green.
            bar_column.finished_style = "yellow" if decision.doubt else "bar.finished"
            bar.update(task, completed=decision.progress, description=status_line(decision))

        yield update
