"""Summarize finished sampler output, and say whether the rule holds.

Reads CmdStan CSV, CODA, BEAST, RevBayes and MrBayes logs, Cobaya, GetDist and CosmoSIS chains, NONMEM tables,
.npy arrays and plain tables. --burn-in is auto unless the files mark their warm-up. Without --strict it
exits 0 whether or not the rule holds.
"""

import sys
from argparse import ArgumentParser, Namespace

from halfwidth.cli import DONE
from halfwidth.cli.file_flags import add_file_arguments, files_from, reading_notes
from halfwidth.cli.flags import add_rule_flags, add_strict_flag, rule_fields


def add_arguments(parser: ArgumentParser) -> None:
    add_file_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    add_strict_flag(parser)
    add_rule_flags(parser)


def main(arguments: Namespace) -> int:
    from halfwidth.cli import output
    from halfwidth.display.phrases import printable
    from halfwidth.readers.finished import summarize_files
    from halfwidth_core.rules.decision import rule_holds

    files = files_from(arguments)
    summary, decision = summarize_files(files, rule_fields(arguments))
    for file in files:
        for remark in file.contents.remarks:
            print(printable(f"Note: {file.path}: {remark}"), file=sys.stderr)
    holds = "holds" if rule_holds(decision) else "doesn't hold"
    statement = f"The rule {holds} for {output.size_of(summary)}."
    if decision.reason == "max_divergences":
        statement += f" More than {arguments.max_divergences:,} of them diverged."
    elif decision.draws_remaining:
        statement += f" It may take about {decision.draws_remaining:,} more."
    lines = [output.headline(decision, statement), *output.notes("Not met", decision.blockers)]
    if arguments.json:
        print(summary.model_dump_json())
        print(*lines, sep="\n", file=sys.stderr)
    else:
        warnings = output.notes("Warning", summary.warnings)
        print(output.summary_table(summary), "", *reading_notes(files, summary), *lines, *warnings, sep="\n")
    return output.exit_code(decision, strict=True) if arguments.strict else DONE
