"""The summary of each parameter: begun a few parameters at a time, and finished along with their peers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halfwidth_core.analysis.credible import credible_intervals
from halfwidth_core.analysis.diagnostics.rhat import rhat
from halfwidth_core.analysis.diagnostics.scale_reduction import brooks_gelman, gelman_rubin
from halfwidth_core.analysis.diagnostics.tails import TailQuantiles, measure_tails, pareto_k
from halfwidth_core.analysis.drafts import Draft, Fields, finish_drafts, peer_block, peer_sets
from halfwidth_core.analysis.intervals import Method, finite_or_none
from halfwidth_core.analysis.means import draft_mean
from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.analysis.quantiles import draft_quantile
from halfwidth_core.analysis.regeneration import PooledTours
from halfwidth_core.analysis.run_chains import RunChains
from halfwidth_core.analysis.sds import draft_sd
from halfwidth_core.arrays import Array
from halfwidth_core.models.summary import Credible, Estimate, ParameterSummary, QuantileEstimate, Status


class Statistics(NamedTuple):
    """What a summary gives for each parameter, beside its mean."""

    levels: Sequence[float]
    """The probabilities of the quantiles."""
    sds: bool
    """Whether to give the error of the sd."""
    credible: float | None
    """The probability of the credible intervals, or `None` to leave them out."""


class _Diagnosed(NamedTuple):
    """The figures of a few parameters that need no variance."""

    parameters: list[ParameterSummary]
    tails: TailQuantiles


class _Chunk(NamedTuple):
    """A few neighbouring parameters, which wait for their peers."""

    columns: range
    moving: Array
    """Whether each is finite and not constant."""
    drafts: list[Draft]
    """The mean, each quantile, and the sd if it is wanted."""
    diagnosed: _Diagnosed | None
    """`None` for parameters that serve only as peers."""


class ParameterAnalysis:
    """Summarises some columns of a run.

    Call `add` with the pool of each group that has `needed` columns, in order, and then call `summaries`.

    Args:
        run: The chains.
        columns: The columns that are wanted.
        statistics: What to give beside the mean.
        method: How to estimate the errors.
    """

    def __init__(
        self, run: RunChains, columns: Sequence[int], statistics: Statistics, method: Method
    ) -> None:
        self._run = run
        self._statistics = statistics
        self._method = method
        self._has_peers = method.estimator == "auto"
        self._wanted = set(columns)
        self._waiting: list[_Chunk] = []
        self._finished: dict[int, ParameterSummary] = {}

        self.needed = set(columns)
        """The wanted columns and their peers."""
        if self._has_peers:
            self.needed.update(*{peer_block(column, run.layout.width) for column in columns})

    def add(self, pool: PooledChains, columns: range) -> None:
        """Analyse the needed ones among a pool's `columns`."""
        for which, chunk in pool.column_chunks():
            chunk_columns = columns[which]
            if self.needed.isdisjoint(chunk_columns):
                continue
            diagnosed = (
                None if self._wanted.isdisjoint(chunk_columns) else self._diagnose(chunk, chunk_columns)
            )
            moving = ~(chunk.constant | chunk.non_finite)
            self._waiting.append(_Chunk(chunk_columns, moving, self._draft(chunk), diagnosed))
            if (
                not self._has_peers
                or chunk_columns.stop == peer_block(chunk_columns[-1], self._run.layout.width).stop
            ):
                self._finish_waiting()

    def summaries(self) -> list[ParameterSummary]:
        """The summary of each wanted column, in the run's order."""
        names = self._run.spec.parameters
        return [
            self._finished.get(column) or self._without_errors(names[column], "too_few_draws")
            for column in sorted(self._wanted)
        ]

    def _without_errors(self, name: str, status: Status, value: float | None = None) -> ParameterSummary:
        """A parameter of which nothing is known, or only the one value that it has had."""
        sd = 0 if status == "constant" else None
        probability = self._statistics.credible
        return ParameterSummary(
            name=name,
            status=status,
            sd=sd,
            credible=Credible(probability=probability) if probability else None,
            mean=Estimate(estimate=value),
            sd_error=Estimate(estimate=sd) if self._statistics.sds else None,
            quantiles=[QuantileEstimate(q=level, estimate=value) for level in self._statistics.levels],
        )

    def _diagnose(self, pool: PooledChains, columns: range) -> _Diagnosed:
        """Begin each parameter's summary with its status, sd, credible intervals, R-hats and symptoms."""
        names = [self._run.spec.parameters[column] for column in columns]
        sd = finite_or_none(np.sqrt(pool.variance) * pool.frame.unit)
        rhats = finite_or_none(rhat(pool))
        gelman_rubins = finite_or_none(gelman_rubin(pool))
        brooks_gelmans = finite_or_none(brooks_gelman(pool))
        symptoms = self._run.symptoms(pool, names)

        def begin(i: int, name: str) -> ParameterSummary:
            if pool.non_finite[i]:
                return self._without_errors(name, "non_finite")
            if pool.constant[i]:
                status: Status = "constant" if pool.draws > 1 else "too_few_draws"
                return self._without_errors(name, status, float(pool.frame.centre[i]))
            return ParameterSummary(
                name=name,
                status="ok",
                sd=sd[i],
                rhat=rhats[i],
                gelman_rubin=gelman_rubins[i],
                brooks_gelman=brooks_gelmans[i],
                symptoms=symptoms[i],
            )

        parameters = [begin(i, name) for i, name in enumerate(names)]
        if probability := self._statistics.credible:
            for parameter, credible in zip(parameters, credible_intervals(pool, probability), strict=True):
                parameter.credible = credible
        return _Diagnosed(parameters, measure_tails(pool.rough_distribution, pool.draws))

    def _draft(self, pool: PooledChains) -> list[Draft]:
        """Begin the mean, each quantile, and the sd if it is wanted, in that order."""
        method = self._method
        tours = PooledTours(pool) if method.estimator == "regenerative" else None
        drafts = [draft_mean(pool, tours, method)]
        drafts += [draft_quantile(pool, tours, level, method) for level in self._statistics.levels]
        if self._statistics.sds:
            drafts.append(draft_sd(pool, method))
        return drafts

    def _finish_waiting(self) -> None:
        """Finish the chunks that wait, now that all their peers have drafts."""
        chunks = self._waiting
        self._waiting = []
        peers = []
        if self._has_peers:
            columns = [column for chunk in chunks for column in chunk.columns]
            moving = np.concatenate([chunk.moving for chunk in chunks])
            peers = peer_sets(columns, moving, self._run.layout.width)

        drafts_by_statistic = zip(*(chunk.drafts for chunk in chunks), strict=True)
        fields_by_statistic = [finish_drafts(drafts, peers) for drafts in drafts_by_statistic]
        for chunk, *fields in zip(chunks, *fields_by_statistic, strict=True):
            if chunk.diagnosed is not None:
                self._add_estimates(chunk.diagnosed, chunk.moving, fields)
                self._finished.update(zip(chunk.columns, chunk.diagnosed.parameters, strict=True))

    def _add_estimates(self, diagnosed: _Diagnosed, moving: Array, fields: list[Fields]) -> None:
        """Put each statistic's `fields`, in the order of `_draft`, into the moving parameters' summaries."""
        means = fields[0]
        quantiles = fields[1 : 1 + len(self._statistics.levels)]
        pareto_ks = finite_or_none(
            pareto_k(diagnosed.tails, np.array([mean["ess"] for mean in means], float))
        )
        for i in np.flatnonzero(moving).tolist():
            parameter = diagnosed.parameters[i]
            parameter.mean = Estimate(**means[i])
            parameter.quantiles = [QuantileEstimate(**rows[i]) for rows in quantiles]
            parameter.pareto_k = pareto_ks[i]
            if self._statistics.sds:
                parameter.sd_error = Estimate(**fields[-1][i])
            if parameter.mean.mcse is None:
                parameter.status = "too_few_draws"
