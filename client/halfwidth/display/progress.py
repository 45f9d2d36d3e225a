"""A progress bar, on standard error or in a notebook, with the time left and what holds the run up."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from importlib import import_module

from halfwidth.display.phrases import holdup, printable, time_left
from halfwidth_core.models.decision import Decision

_UPDATES_PER_SECOND = 4


def status_line(decision: Decision) -> str:
    """The words beside the bar. A doubt comes first, since a narrow terminal cuts the line."""
    parts = [f"doubtful ({printable(decision.doubt)})"] if decision.doubt else []
    parts.append(f"{decision.draws:,} draws")
    if not decision.stop:
        parts.append(time_left(decision))
        parts.extend(filter(None, [holdup(decision)]))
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
    if console.is_jupyter:
        with _notebook_bar() as show:
            yield show
        return

    text = Column(no_wrap=True, overflow="ellipsis", ratio=1)
    bar_column = BarColumn(20)
    with Progress(
        bar_column,
        TaskProgressColumn(),
        TextColumn("{task.description}", markup=False, table_column=text),
        console=console,
        expand=True,
        refresh_per_second=_UPDATES_PER_SECOND,
        redirect_stdout=False,
        disable=not (wanted or console.is_terminal),
    ) as bar:
        task = bar.add_task("starting", total=1)

        def update(decision: Decision) -> None:
            # A full bar is otherwise green.
            bar_column.finished_style = "yellow" if decision.doubt else "bar.finished"
            bar.update(task, completed=decision.progress, description=status_line(decision))

        yield update


@contextmanager
def _notebook_bar() -> Iterator[Callable[[Decision], None]]:
    """Show the bar as an output that is replaced in place. Rich's own bar would need ipywidgets."""
    output = import_module("IPython.display").display(_notebook_output(None), raw=True, display_id=True)
    latest: Decision | None = None
    next_update_at = 0.0

    def update(decision: Decision) -> None:
        nonlocal latest, next_update_at
        latest = decision
        if time.monotonic() >= next_update_at:
            output.update(_notebook_output(decision), raw=True)
            next_update_at = time.monotonic() + 1 / _UPDATES_PER_SECOND

    try:
        yield update
    finally:
        output.update(_notebook_output(latest), raw=True)


def _notebook_output(decision: Decision | None) -> dict[str, str]:
    """The bar as HTML, and as text for a console that shows none."""
    progress = decision.progress if decision else 0.0
    words = status_line(decision) if decision else "starting"
    text = words if progress is None else f"{progress:.0%} · {words}"
    colour = "#d98e00" if decision and decision.doubt else "auto"
    bar = f'<progress max="1" value="{progress or 0:.3f}" style="accent-color: {colour}"></progress>'
    # A notebook would otherwise typeset what lies between two dollar signs of a name.
    label = f'<span class="tex2jax_ignore mathjax_ignore">{escape(text)}</span>'
    return {"text/html": f"<div>{bar} {label}</div>", "text/plain": text}
