"""The callback that lets a service watch a user's own `pm.sample`, without steering it."""

import logging
from collections.abc import Mapping
from typing import Any
from weakref import WeakSet

from halfwidth.adapters._pymc_call import SampleCall, check_pymc, find_sample_frame
from halfwidth.adapters._relay import Relay, warn_not_sending
from halfwidth.adapters._setup import require
from halfwidth.adapters._stop_controller import _FIELDS_THAT_NAME_PARAMETERS
from halfwidth.backends.base import fresh_name, spec_from
from halfwidth.client import Client
from halfwidth.convert.former_names import present_fields
from halfwidth_core.errors import InputError
from halfwidth_core.models.spec import Spec
from halfwidth_core.names import check_name

log = logging.getLogger("halfwidth")

_LAST_DRAW_SECONDS = 1.0
"""How long the very last draw waits, so that a healthy service has the whole run when `pm.sample` returns."""


class Callback:
    """What `halfwidth.adapters.pymc.callback` returns.

    Attributes:
        run: The run's name on the service. If it was made up, each call of `pm.sample` gets a new one.
    """

    def __init__(
        self, url: str | None, run: str | None, token: str | None, fields: Mapping[str, Any]
    ) -> None:
        check_pymc()
        for name in ("parameters", "ensemble"):
            if name in fields:
                raise InputError("invalid_argument", f"leave out {name}: it comes from the sampler")
        # Mistakes should show before the sampling, since nothing is raised during it.
        spec_from(["x"], {k: v for k, v in fields.items() if k not in _FIELDS_THAT_NAME_PARAMETERS})
        Client(url, token).close()
        self.run = fresh_name("pymc") if run is None else check_name("run", run)
        self._is_named = run is not None
        self._url = url
        self._token = token
        self._fields = dict(fields)
        self._known_traces: WeakSet[Any] = WeakSet()
        self._call: SampleCall | None = None
        self._relay: Relay | None = None
        self._has_failed = False

    def __call__(self, trace: Any, draw: Any) -> None:
        """Take note of a draw. Nothing but Ctrl-C is ever raised into the sampler."""
        try:
            if trace not in self._known_traces:
                self._known_traces.add(trace)
                self._begin_chain(draw.chain, trace)
            self._wait_if_last(draw.chain)
        except Exception as error:
            if not self._has_failed:
                warn_not_sending(self.run, error)
            self._has_failed = True

    def wait(self, timeout: float = 60) -> bool:
        """After `pm.sample`, wait for a service that is slow or was away.

        Args:
            timeout: The most seconds to wait.

        Returns:
            Whether the service has every draw, and knows that the chains have ended.
        """
        if self._relay is None:
            return False
        self._relay.wait(timeout)
        return self._relay.delivered

    def _begin_chain(self, chain: int, trace: Any) -> None:
        """Add a chain to its call of `pm.sample`. The call's first chain starts the relay."""
        frame = find_sample_frame()
        if self._call is not None and self._call.runs_in(frame):
            self._call.traces.add(chain, trace)
            return
        if self._call is not None and not self._is_named:
            self.run = fresh_name("pymc")
        self._relay = None
        self._has_failed = False
        call = SampleCall(frame)
        self._call = call
        if not isinstance(trace, require("pymc").backends.NDArray):
            raise InputError(
                "invalid_argument", f"a {type(trace).__name__} can't be followed: leave out trace="
            )
        if call.displaced_nutpie:
            log.warning(
                "PyMC uses its own NUTS when it has a callback, and may use nutpie when it has none: "
                'pass nuts_sampler="pymc" to pm.sample for the same draws either way'
            )
        call.traces.add(chain, trace)
        self._relay = Relay(call, self._spec_of(call), self._url, self.run, self._token)

    def _spec_of(self, call: SampleCall) -> Spec:
        traces = call.traces
        fields = present_fields(self._fields, traces.former_names, traces.names)
        # A NaN in one deterministic must not hide the rest of the run.
        return spec_from(traces.names, {"chains": call.chains, "non_finite": "flag", **fields})

    def _wait_if_last(self, chain: int) -> None:
        call = self._call
        if call is None or self._relay is None or not 0 < call.draws == call.traces.length(chain):
            return
        is_last = all(call.traces.length(other) == call.draws for other in range(call.chains))
        if is_last and not self._relay.is_away:
            self._relay.wait(_LAST_DRAW_SECONDS)
