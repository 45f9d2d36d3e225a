"""Completes the files of a CmdStan run that was ended early, so that CmdStanPy can load them as a fit."""

import json
import re
from contextlib import suppress
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import Any

from halfwidth_core.arrays import Array


def complete_files(
    path: Path, rows: int, iterations: int, warm_up: float, sampling: float, earlier: Array | None = None
) -> None:
    """Rewrite a chain's files as if it had been asked for `iterations` and had written `rows` rows.

    `warm_up` and `sampling` are the seconds to report for those phases. `earlier` has rows from a run that
    this one went on from. They go before its own, and `iterations` includes them.
    """
    footer = (
        f"# \n#  Elapsed Time: {warm_up:.3f} seconds (Warm-up)\n"
        f"#                {sampling:.3f} seconds (Sampling)\n"
        f"#                {warm_up + sampling:.3f} seconds (Total)\n# \n"
    )
    _cut_csv(path, rows, iterations, footer, earlier)
    if (config := path.with_name(f"{path.stem}_config.json")).exists():
        settings = json.loads(config.read_bytes())
        settings["method"]["sample"]["num_samples"] = iterations
        config.write_text(json.dumps(settings, indent=2))
    metric = path.with_name(f"{path.stem}_metric.json")
    # CmdStan writes no such file for a run that is given its tuning.
    if metric.exists() or earlier is not None:
        _restore_metric(metric, read_tuning(path))


def _cut_csv(path: Path, rows: int, iterations: int, footer: str, earlier: Array | None) -> None:
    """Keep the first `rows` rows after the `earlier` ones, correct `num_samples`, and add the footer."""
    shorter = path.with_suffix(".part")
    lines_left = rows + 1  # The header is a line too.
    with path.open("rb") as old, shorter.open("wb") as new:
        for line in old:
            if line.startswith(b"#"):
                line = re.sub(rb"^(#\s+num_samples = )[^\r\n]*", rb"\g<1>%d" % iterations, line)
            else:
                if earlier is not None and lines_left == rows:
                    new.writelines(map(_csv_line, earlier))
                lines_left -= 1
            new.write(line)
            if not lines_left:
                break
        new.write(footer.encode())
    shorter.replace(path)


def _csv_line(row: Array) -> bytes:
    """Write each number in the fewest digits that give it back exactly, and whole numbers as Stan does."""
    cells = (repr(value).removesuffix(".0") for value in row.tolist())
    return ",".join(cells).encode() + b"\n"


def _restore_metric(path: Path, tuning: dict[str, Any] | None) -> None:
    """Rebuild a metric file that is unfinished or missing."""
    with suppress(ValueError, FileNotFoundError):
        json.loads(path.read_bytes())
        return
    if tuning is None:
        path.unlink(missing_ok=True)
    else:
        path.write_text(json.dumps(tuning))


def read_tuning(path: Path) -> dict[str, Any] | None:
    """Return the step size and the metric from a CSV's comments, which have them to six digits.

    The keys are those of CmdStan's metric file. It is `None` for a run that has no tuning.
    """
    with path.open(errors="replace") as file:
        from_step_size = dropwhile(lambda line: not line.startswith("# Step size = "), file)
        comments = [line[1:].strip() for line in takewhile(lambda line: line[0] == "#", from_step_size)]
    if not comments:
        return None
    step_size, heading, *lines = comments
    rows = [[float(cell) for cell in line.split(",")] for line in lines if line]
    kind = "diag_e" if heading.startswith("Diagonal") else "dense_e" if rows else "unit_e"
    metric = rows[0] if kind == "diag_e" and rows else rows
    return {"stepsize": float(step_size.split()[-1]), "metric_type": kind, "inv_metric": metric}
