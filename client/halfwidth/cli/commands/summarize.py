"""Summarize finished sampler output, and say whether the rule holds.

Reads CmdStan CSV, CODA, BEAST, RevBayes and MrBayes logs, Cobaya, GetDist and CosmoSIS chains, NONMEM tables,
.npy arrays, plain tables, Parquet, ArviZ NetCDF and emcee HDF5. Text may be compressed. --burn-in is auto
unless the files mark their warm-up. Without --strict it exits 0 whether or not the rule holds.
"""

import sys
from argparse import ArgumentParser, Namespace

from halfwidth.cli import DONE
from halfwidth.cli.file_flags import add_file_arguments, files_from, reading_notes
from halfwidth.cli.flags import add_display_flags, add_rule_flags, add_strict_flag, rule_fields
from halfwidth.cli.report_flag import add_report_flag, write_report


def add_arguments(parser: ArgumentParser) -> None:
    add_file_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    add_report_flag(parser)
    add_strict_flag(parser)
    add_display_flags(parser)
    add_rule_flags(parser)


def main(arguments: Namespace) -> int:
    from halfwidth.cli import output
    from halfwidth.readers.finished import fold_files
    from halfwidth_core.display import words
    from halfwidth_core.display.layout import printable
    from halfwidth_core.models.query import Query
    from halfwidth_core.rules.decision import rule_holds

    files = files_from(arguments)
    fields = rule_fields(arguments)
    output.check_rule_flags(fields)
    run = fold_files(files, fields)
    decision = run.decision()
    assert decision.summary is not None  # A run whose chains have all finished carries its summary.
    summary = output.with_credible(
        decision.summary, arguments, lambda **query: run.snapshot().summary(Query.parse(query))
    )
    for file in files:
        for remark in file.contents.remarks:
            print(printable(f"Note: {file.path}: {remark}"), file=sys.stderr)

    holds = "holds" if rule_holds(decision) else "doesn't hold"
    more = words.draws_to_go(decision)
    if decision.reason == "max_divergences":
        more = f"More than {arguments.max_divergences:,} of them diverged."
    statement = f"The rule {holds} for {words.size_of(summary)}. {more}".rstrip()
    style = output.style_from(arguments)
    if arguments.json:
        print(summary.model_dump_json())
        print(output.short_outcome(decision, statement, style), file=sys.stderr)
    else:
        print(output.outcome(decision, summary, run.spec, style, statement, reading_notes(files, summary)))
    write_report(arguments, run, decision)
    return output.exit_code(decision, strict=True) if arguments.strict else DONE
