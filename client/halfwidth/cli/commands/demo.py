"""Run a reference sampler until the rule holds.

Its chains push to a service that the demo starts and removes, or to the one at --url.
"""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from halfwidth.cli.flags import add_rule_flags, add_strict_flag, add_url_flag, rule_fields


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sampler", nargs="?", default="probit", metavar="SAMPLER", help="(default: probit)")
    parser.add_argument("--list", action="store_true", help="describe the samplers")
    parser.add_argument("--data", type=Path, metavar="FILE", help="a CSV file (default: simulated data)")
    parser.add_argument("--chains", type=int, default=4, metavar="N", help="(default: 4)")
    parser.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same run")
    add_url_flag(parser, "a service to push to")
    parser.add_argument("--run", metavar="NAME", help="the run's name there (default: a new one)")
    parser.add_argument("--json", action="store_true", help="print the decision as JSON")
    add_strict_flag(parser)
    add_rule_flags(parser)


@contextmanager
def _service(url: str | None) -> Iterator[str]:
    """Yield `url`, or if there is none, the URL of a temporary service that ends with the block."""
    if url:
        yield url
        return

    import tempfile

    from halfwidth_service.server import running
    from halfwidth_service.settings import Settings

    with tempfile.TemporaryDirectory(prefix="halfwidth-") as folder:
        settings = Settings.given(host="127.0.0.1", port=0, data_dir=folder)
        with running(settings.model_copy(update={"redis_url": None})) as temporary_url:
            yield temporary_url


def main(arguments: Namespace) -> int:
    from halfwidth.backends.base import fresh_name, spec_from
    from halfwidth.cli import output
    from halfwidth.runner.until import run_until
    from halfwidth.samplers.catalogue import DEMOS, prepare

    if arguments.list:
        rows = []
        for name, demo in DEMOS.items():
            rows.append([f"{name} *" if demo.tours else name, demo.about])
            rows += [["", f"  --data columns: {demo.columns}"]] if demo.columns else []
        print(f"{output.aligned(rows, left=(0, 1))}\n\n* Works with --estimator regenerative.")
        return 0
    sampler, fields = prepare(arguments.sampler, arguments.data, rule_fields(arguments))
    demo = DEMOS[arguments.sampler]
    # Refuse a bad rule before a service is started.
    spec_from(sampler.parameters, {**fields, "chains": arguments.chains})
    name = arguments.run or fresh_name(arguments.sampler)
    with _service(arguments.url) as url:
        url_without_password = url.rpartition("@")[2]
        print(f"{demo.about}\nPushing run {name!r} to {url_without_password}", file=sys.stderr)
        result = run_until(
            sampler,
            chains=arguments.chains,
            seed=arguments.seed,
            keep_draws=False,
            url=url,
            run=name,
            **fields,
        )
    if arguments.json:
        print(result.decision.model_dump_json())
    else:
        print(f"\n{output.outcome(result.decision, result.summary)}\nSeed: {result.seed}")
        if demo.exact:
            print(f"Exact: {demo.exact}.")
    return output.exit_code(result.decision, arguments.strict)
