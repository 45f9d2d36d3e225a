"""The limits that a service's settings put on requests, below those of the format."""

from halfwidth_core.errors import InputError
from halfwidth_core.push import Push
from halfwidth_core.spec import Query, Spec
from halfwidth_service.settings import Settings


def over(code: str, what: str, setting: str, limit: int) -> InputError:
    return InputError(
        code,
        f"{what}, and this service's limit is {limit:,}: send fewer, or raise HALFWIDTH_{setting.upper()}",
    )


def _within(settings: Settings, setting: str, code: str, count: int, what: str) -> None:
    if count > (limit := getattr(settings, setting)):
        raise over(code, f"{what} {count:,}", setting, limit)


def check_name(settings: Settings, kind: str, name: str) -> str:
    _within(settings, "max_name_length", "invalid_name", len(name), f"the characters of a {kind}'s name are")
    return name


def check_spec(settings: Settings, spec: Spec) -> Spec:
    _within(settings, "max_parameters", "too_many_parameters", len(spec.parameters), "the parameters are")
    _within(settings, "max_chains", "too_many_chains", spec.chains, "the chains are")
    check_name(settings, "parameter", max(spec.parameters, key=len))
    check_query(settings, spec, Query(multivariate=spec.rule.volume is not None), len(spec.parameters))
    return spec


def check_query(settings: Settings, spec: Spec, query: Query, selected: int) -> None:
    """`selected` counts the parameters that the query asks for."""
    levels = len(spec.rule.quantiles if query.quantiles is None else query.quantiles)
    _within(settings, "max_quantiles", "too_many_quantiles", levels, "the quantile levels are")
    _within(
        settings, "max_targets", "too_many_targets", selected * (1 + levels), "the means and quantiles are"
    )
    if query.multivariate:
        joint = selected if query.parameters else len(spec.watched)
        what = "the parameters of the multivariate analysis are"
        _within(settings, "max_multivariate", "too_many_parameters", joint, what)


def check_push(settings: Settings, push: Push) -> Push:
    if push.repeats is not None:
        _within(settings, "max_repeats", "invalid_push", int(push.repeats.max()), "a row's repeats are")
    return push
