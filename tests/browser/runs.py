"""Runs to look at, and ways to read a page."""

import io
import json
from urllib.parse import urlencode

import numpy as np

from halfwidth.transport import path_of
from tests.chains import ar1

MARKUP = "</script><img src=x onerror=\"alert(1)\"> & 'q' [b]#?%2F/"
FORMULA = '=HYPERLINK("x"), *'
ERROR = f"Traceback:\n  {MARKUP} [bold red]{'long' * 40}"


def push(run, draws, chain="0", pieces=1, divergences=()):
    """Not by a writer, which would finish its chain on closing, and poll until then."""
    path = f"{path_of(run.name, str(chain))}/draws"
    for indices in np.array_split(np.arange(len(draws)), pieces):
        body = io.BytesIO()
        np.savez(body, draws=draws[indices], divergences=np.flatnonzero(np.isin(indices, divergences)))
        run._transport.request_once("POST", path, body=body.getvalue(), media_type="application/x-npz")


def fail(run, chain):
    """Tell the service that the chain's sampler failed with `ERROR`."""
    run._transport.request_once(
        "POST", f"{path_of(run.name, chain)}/finish", body=json.dumps({"error": ERROR})
    )


def two_speeds(seed, n):
    return np.hstack([ar1(seed, n, 0.2), 5 + 2 * ar1(seed + 100, n, 0.8)])


def address(url, **place):
    return f"{url}/#{urlencode(place)}"


def rows(page, table):
    return page.get_by_role("table", name=table).locator("tbody tr")


def column(page, table, label):
    return rows(page, table).locator(f'td[data-label="{label}"]')


def is_clipped(page, table):
    frame = page.get_by_role("group", name=table, exact=True)
    return frame.evaluate("frame => frame.scrollWidth > frame.clientWidth")


def fact(page, term):
    return page.locator(".facts > div").filter(has=page.get_by_text(term, exact=True)).locator(".value")


def chart(page, title):
    heading = page.get_by_role("heading", name=title, exact=True)
    return page.get_by_role("figure").filter(has=heading).locator("hw-chart")


def overflows(page):
    return page.evaluate("() => document.documentElement.scrollWidth > innerWidth")
