"""Finds the call of `pm.sample` that a callback is serving.

PyMC tells a callback neither how many chains there are, nor how long they are, nor when the sampling has
ended. Without the number of chains, a rule could hold on the first of them alone. So these facts are read
from the call's own frame, by the names of the public arguments of `pm.sample`.
"""

import dis
import inspect
import sys
import threading
from importlib.util import find_spec
from types import FrameType, SimpleNamespace
from typing import Any

from halfwidth.adapters._pymc_traces import VERSIONS, Traces
from halfwidth.adapters._setup import require, require_private
from halfwidth_core.errors import InputError


def check_pymc() -> None:
    """Raise unless `pm.sample` has the arguments that `SampleCall` reads."""
    parameters = inspect.signature(require("pymc").sample).parameters
    module = SimpleNamespace(sample=SimpleNamespace(**parameters))
    names = [f"sample.{name}" for name in ("model", "chains", "tune", "draws")]
    require_private("pymc", module, names, VERSIONS)


def find_sample_frame() -> FrameType:
    """Return the frame of the innermost `pm.sample` that this thread is running."""
    code = inspect.unwrap(require("pymc").sample).__code__
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not code:
        frame = frame.f_back
    if frame is None:
        raise InputError("invalid_argument", "the callback works only in pm.sample(callback=...)")
    return frame


class SampleCall:
    """One call of `pm.sample`. Make it in the sampling thread. Any thread may then read it.

    Attributes:
        chains: How many chains the call runs.
        draws: How many draws each chain is to make after its warm-up.
        traces: The draws so far.
        displaced_nutpie: Whether PyMC may have chosen its own NUTS only because there is a callback.
    """

    def __init__(self, frame: FrameType) -> None:
        values: dict[str, Any] = frame.f_locals
        self.chains = int(values["chains"])
        self.draws = int(values["draws"])
        self.traces = Traces(values["model"], int(values["tune"]))
        # PyMC 6 sets `can_use_nutpie` only if the choice of sampler was left to it.
        had_choice = (
            "can_use_nutpie" in values and values.get("exclusive_nuts") and not values.get("provided_steps")
        )
        self.displaced_nutpie = bool(had_choice and find_spec("nutpie"))
        self._frame: FrameType | None = frame
        self._thread = threading.get_ident()

    def runs_in(self, frame: FrameType) -> bool:
        """Return whether `frame` is this call's."""
        return frame is self._frame

    def has_ended(self) -> bool:
        """Return whether `pm.sample` has returned or raised."""
        frame = sys._current_frames().get(self._thread)
        while frame is not None and frame is not self._frame:
            frame = frame.f_back
        return frame is None

    def has_raised(self) -> bool:
        """Return whether a call that has ended did so by an exception, and not at a `return`."""
        frame = self._frame
        return frame is not None and "RETURN" not in dis.opname[frame.f_code.co_code[frame.f_lasti]]

    def release(self) -> None:
        """Let go of the draws of a call that has ended, since the user may keep the callback for long."""
        self._frame = None
        self.traces.by_chain.clear()
