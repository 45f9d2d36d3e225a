"""Completes the files of a CmdStan run that was ended early, so that CmdStanPy can load them as a fit."""

import json
import re
from contextlib import suppress
from pathlib import Path


def complete_files(path: Path, rows: int, iterations: int, warm_up: float, sampling: float) -> None:
    """Rewrite a chain's files as if it had been asked for `iterations` and had written `rows` rows.

    `warm_up` and `sampling` are the seconds to report for those phases.
    """
    footer = (
        f"# \n#  Elapsed Time: {warm_up:.3f} seconds (Warm-up)\n"
        f"#                {sampling:.3f} seconds (Sampling)\n"
        f"#                {warm_up + sampling:.3f} seconds (Total)\n# \n"
    )
    comments = _cut_csv(path, rows, iterations, footer)
    if (config := path.with_name(f"{path.stem}_config.json")).exists():
        settings = json.loads(config.read_bytes())
        settings["method"]["sample"]["num_samples"] = iterations
        config.write_text(json.dumps(settings, indent=2))
    if (metric := path.with_name(f"{path.stem}_metric.json")).exists():
        _restore_metric(metric, comments)


def _cut_csv(path: Path, rows: int, iterations: int, footer: str) -> list[str]:
    """Keep the first `rows` rows, correct `num_samples` and add the footer. Return the file's comments."""
    shorter = path.with_suffix(".part")
    lines_left = rows + 1  # The header is a line too.
    comments = []
    with path.open("rb") as old, shorter.open("wb") as new:
        for line in old:
            if line.startswith(b"#"):
                line = re.sub(rb"^(#\s+num_samples = )[^\r\n]*", rb"\g<1>%d" % iterations, line)
                comments.append(line[1:].decode(errors="replace").strip())
            else:
                lines_left -= 1
            new.write(line)
            if not lines_left:
                break
        new.write(footer.encode())
    shorter.replace(path)
    return comments


def _restore_metric(path: Path, comments: list[str]) -> None:
    """Rebuild an unfinished metric file from the CSV's comments, which have its figures to six digits."""
    with suppress(ValueError):
        json.loads(path.read_bytes())
        return
    start = next((i for i, text in enumerate(comments) if text.startswith("Step size = ")), None)
    if start is None:
        path.unlink()
        return
    step_size, heading, *lines = comments[start:]
    rows = [[float(cell) for cell in line.split(",")] for line in lines if line]
    kind = "diag_e" if heading.startswith("Diagonal") else "dense_e" if rows else "unit_e"
    metric = rows[0] if kind == "diag_e" and rows else rows
    path.write_text(
        json.dumps({"stepsize": float(step_size.split()[-1]), "metric_type": kind, "inv_metric": metric})
    )
