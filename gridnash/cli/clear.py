"""`gridnash clear`."""

from argparse import ArgumentParser, Namespace

from gridnash.cli.case_options import add_case_options, case_from
from gridnash.cli.output import outcome_headline, outcome_tables, print_blocks, print_json, table
from gridnash.models.settlement import clear


def configure(parser: ArgumentParser) -> None:
    add_case_options(parser)


def run(args: Namespace) -> None:
    outcome = clear(case_from(args))
    if args.json:
        print_json(outcome.to_dict())
    else:
        headline = "\n".join([outcome_headline(outcome), *outcome.notes])
        print_blocks([headline, table(outcome.profits.to_frame("profit"), "firm"), *outcome_tables(outcome)])
