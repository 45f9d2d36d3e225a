"""What every benchmark prints: the machine, and Markdown tables."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path


def machine(*packages):
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    parts = [f"{found.group(1) if found else platform.machine()}, {os.cpu_count()} cores"]
    parts += [f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in packages)]
    return "; ".join(parts)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))
