"""The chains of a run, ready to be analysed."""

from collections.abc import Sequence

import numpy as np

from halfwidth_core.analysis.burn_in import steps_to_drop
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.track import Stretch
from halfwidth_core.names import natural_order
from halfwidth_core.spec import Spec
from halfwidth_core.state.chain import Chain
from halfwidth_core.state.layout import Layout


class Run:
    """The chains of a run, in a fixed order, less their burn-in."""

    def __init__(self, spec: Spec, layout: Layout, chains: Sequence[Chain]) -> None:
        self.spec, self.layout = spec, layout
        self.chains = sorted(chains, key=lambda chain: natural_order(chain.name))
        self.started = [chain for chain in self.chains if layout.position(chain.received)]
        self.dropped = dict.fromkeys((chain.name for chain in self.chains), 0)
        if spec.burn_in == "auto":
            self._find_burn_in()

    def groups(self, columns: Sequence[int]) -> list[int]:
        """The groups that hold these columns."""
        return sorted({column // self.layout.groups[0].width for column in columns})

    def pool(self, group: int) -> Pool:
        return Pool([Stretch(self.layout, chain, group, self.dropped[chain.name]) for chain in self.started])

    def _find_burn_in(self) -> None:
        watched = np.zeros(self.layout.width, bool)
        watched[self.spec.watched] = True
        tests = len(self.spec.watched) * len(self.started)
        for group in self.groups(self.spec.watched):
            for chain in self.started:
                alone = Pool([Stretch(self.layout, chain, group)])
                columns = watched[list(self.layout.groups[group].columns or ())] & ~alone.broken
                steps = steps_to_drop(alone.tracks[0], columns, tests)
                self.dropped[chain.name] = max(self.dropped[chain.name], steps)
