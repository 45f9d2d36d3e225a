"""The cells of the tables that terminals and notebooks show. The first row of each is its header."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from halfwidth_core.display.figures import UNKNOWN, ess_text, formatted, percentage, round_to_mcse

if TYPE_CHECKING:
    from halfwidth_core.models.summary import Estimate, ParameterSummary, Summary

_MC_ERROR = "± MC error"


def labelled_targets(parameter: "ParameterSummary") -> Iterator[tuple[str, "Estimate"]]:
    """The label and the estimate of each of the parameter's targets."""
    yield "mean", parameter.mean
    if parameter.controlled:
        yield "controlled", parameter.controlled
    if parameter.sd_error:
        yield "sd", parameter.sd_error
    for quantile in parameter.quantiles:
        yield percentage(quantile.q), quantile


def posterior_rows(parameters: Sequence["ParameterSummary"], hdi: bool = False) -> list[list[str]]:
    """A row for each parameter: its posterior, and how well its mean is known.

    The median and the interval are left out if the summary lacks them, as an older service's does.
    """
    levels = [parameter.credible.probability for parameter in parameters if parameter.credible]
    header = ["parameter", "mean", _MC_ERROR, "sd"]
    if levels:
        header += ["median", f"{percentage(levels[0])} {'HDI' if hdi else 'credible'}"]
    rows = [[*header, "ESS", "R-hat"]]
    for parameter in parameters:
        mean = parameter.mean
        error = _mc_error(mean) if parameter.status == "ok" else parameter.status.replace("_", " ")
        row = [parameter.name, round_to_mcse(mean.estimate, mean.mcse), error]
        row.append(_round_to_spread(parameter.sd, parameter))
        if levels:
            row += _median_and_interval(parameter, hdi)
        rows.append([*row, ess_text(mean.ess), formatted(parameter.rhat, ".3f")])
    return rows


def other_target_rows(parameters: Sequence["ParameterSummary"]) -> list[list[str]]:
    """A row for each quantile, sd or controlled mean that has a Monte Carlo error. Empty if there is none."""
    rows = []
    for parameter in parameters:
        name = parameter.name
        for label, target in labelled_targets(parameter):
            if target is parameter.mean:
                continue
            estimate = round_to_mcse(target.estimate, target.mcse)
            rows.append([name, label, estimate, _mc_error(target), ess_text(target.ess)])
            name = ""  # Only a parameter's first row shows it.
    return [["parameter", "target", "estimate", _MC_ERROR, "ESS"], *rows] if rows else []


def troubled_chain_rows(summary: "Summary") -> list[list[str]]:
    """A header, then each chain's divergences and error. Empty if no chain diverged or failed."""
    if not any(chain.divergences or chain.error is not None for chain in summary.chains):
        return []
    rows = [["chain", "draws", "divergences", ""]]
    for chain in summary.chains:
        divergences = UNKNOWN if chain.divergences is None else f"{chain.divergences:,}"
        failure = "" if chain.error is None else f"failed: {chain.error}"
        rows.append([chain.name, f"{chain.draws:,}", divergences, failure])
    return rows


def mc_error_legend(summary: "Summary") -> str:
    """A sentence that says what the column "± MC error" holds."""
    level = percentage(summary.confidence)
    if summary.interval_confidence != summary.confidence:
        level += " simultaneous"
    return f"{_MC_ERROR} bounds the Monte Carlo error with {level} confidence."


def _mc_error(estimate: "Estimate") -> str:
    if estimate.half_width is None:
        return UNKNOWN
    return f"± {round_to_mcse(estimate.half_width, estimate.mcse)}"


def _round_to_spread(value: float | None, parameter: "ParameterSummary") -> str:
    """Format a figure of the posterior down to the third digit of its sd, but no finer than its mean."""
    return round_to_mcse(value, max((parameter.sd or 0) / 10, parameter.mean.mcse or 0))


def _median_and_interval(parameter: "ParameterSummary", hdi: bool) -> list[str]:
    credible = parameter.credible
    if credible is None:
        return [UNKNOWN, UNKNOWN]
    ends = (credible.hdi_lower, credible.hdi_upper) if hdi else (credible.lower, credible.upper)
    # A heavy tail makes the sd far larger than the interval, whose digits it would then round away.
    width = abs((credible.upper or 0) - (credible.lower or 0))
    if 0 < width < (parameter.sd or 0):
        median, lower, upper = (round_to_mcse(value, width / 40) for value in (credible.median, *ends))
    else:
        median, lower, upper = (_round_to_spread(value, parameter) for value in (credible.median, *ends))
    return [median, UNKNOWN if None in ends else f"[{lower}, {upper}]"]
