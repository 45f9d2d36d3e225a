"""The chains of a run, ready to be analysed."""

from collections.abc import Sequence

import numpy as np

from halfwidth_core.analysis.diagnostics.burn_in import choose_burn_in
from halfwidth_core.analysis.diagnostics.symptoms import find_symptoms
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.track import Stretch
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Symptom
from halfwidth_core.names import natural_order
from halfwidth_core.state.chain import Chain
from halfwidth_core.state.layout import Layout


class RunChains:
    """The chains of a run, in a fixed order, less their burn-in."""

    def __init__(self, spec: Spec, layout: Layout, chains: Sequence[Chain]) -> None:
        self.spec, self.layout = spec, layout
        self.chains = sorted(chains, key=lambda chain: natural_order(chain.name))
        self.started = [chain for chain in self.chains if layout.position(chain.received)]
        self.dropped = dict.fromkeys((chain.name for chain in self.chains), 0)
        self._unsettled: set[str] = set()
        """The parameters whose start is longer than the automatic burn-in may cut."""
        self._tails = bool(spec.rule.quantiles) or spec.rule.sds
        """Whether a start matters if it biases only the spread."""
        if self.started and spec.burn_in == "auto":
            self._find_burn_in()

    def groups(self, columns: Sequence[int]) -> list[int]:
        """The groups that hold these columns."""
        return sorted({column // self.layout.groups[0].width for column in columns})

    def pool(self, group: int) -> Pool:
        return Pool([Stretch(self.layout, chain, group, self.dropped[chain.name]) for chain in self.started])

    def symptoms(self, pool: Pool, names: Sequence[str]) -> list[list[Symptom]]:
        """The symptoms of each of a pool's columns, which have these names."""
        found = find_symptoms(pool, self.layout.width, self._tails)
        for name, symptoms in zip(names, found, strict=True):
            if name in self._unsettled:
                symptoms[:] = [symptom for symptom in symptoms if symptom.code != "transient"]
                symptoms.append(Symptom(code="transient", detail={"outlasts_burn_in": True}))
        return found

    def _find_burn_in(self) -> None:
        watched = np.zeros(self.layout.width, bool)
        watched[self.spec.watched] = True
        for group in self.groups(self.spec.watched):
            columns = np.array(self.layout.groups[group].columns)
            whole = Pool([Stretch(self.layout, chain, group) for chain in self.started])
            for which, pool in whole.narrowed():
                some = columns[which]
                found = choose_burn_in(pool, watched[some], len(self.spec.watched), self._tails)
                self._unsettled.update(self.spec.parameters[i] for i in some[found.unfinished])
                for chain, steps in zip(self.started, found.steps, strict=True):
                    self.dropped[chain.name] = max(self.dropped[chain.name], steps)
