"""The ``mulens`` command's arguments. Heavy imports wait until they are parsed."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from mulens_astropy import __version__
from mulens_astropy._commands._console import run_command
from mulens_astropy._commands._lists import expand_lists

_SEARCH = """\
Find the microlensing event in some photometry, and every model that competes to
explain it. Print their table, and write a folder with the table, the events in
ASDF and an HTML report. With no arguments, search a simulated event.
"""
_SURVEY = """\
Search many events, each a file, a folder of files or a name in an archive. An
event that fails is recorded and the rest go on. The same command resumes a run
that was interrupted. The exit status is 1 if an event given gets no result.
"""
_SUBMISSION = """\
Put the solutions of a survey or a search into a project of microlens-submit, the
tool of the Roman data challenge, with their probabilities, errors and epochs.
"""
_PRIORS = """\
Each may be repeated. A dataset is given by its position from 0, or by its name,
which is usually its file's without the suffix. name= sets another.
"""
_FILE_OPTIONS = """\
a file, as NAME=VALUE after it (or before all files, for all of them):
  photometry=mag|flux  time_offset=2450000  columns=0,1,2  error=0.01
  name  band  format  zero_point  data_time_system=BJD_TDB
  observer=FILE         the ephemeris of a spacecraft

examples:
"""
_SEARCH_EXAMPLES = """\
  mulens search KMT-2018-BLG-0247
  mulens search ogle.dat moa.dat photometry=flux --coords "18:05:16 -28:53:42"
  mulens search ogle.dat name=I spitzer.dat name=L observer=spitzer.eph \\
      --coords "17:55:01 -29:02:50" --colour I L 1.3 0.05 --sample
"""
_SURVEY_EXAMPLES = """\
  mulens survey season/* -o results --workers 8 --catalogue positions.csv
  mulens survey @names.txt -o results --scheduler tcp://localhost:8786
"""


def mulens(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser, commands = _parsers()
    if not words or words[0] not in commands:
        parser.parse_args(words)  # which exits for --help, --version or a mistake
        parser.print_help()
        return 0

    def command() -> int:
        rest = list(expand_lists(words[1:])) if words[0] == "survey" else words[1:]
        # Only a parser with no subcommands can mix files with options.
        options = commands[words[0]].parse_intermixed_args(rest)
        from mulens_astropy._commands import _searches

        return int(getattr(_searches, words[0])(options))

    return run_command(command)


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(
        prog="mulens",
        description="Find the models of microlensing events. Try: mulens search",
        epilog="To compare data with a model of your own, see python -m mulens_astropy --help.",
    )
    parser.add_argument("--version", action="version", version=f"mulens_astropy {__version__}")
    commands = parser.add_subparsers(title="commands")
    search = commands.add_parser(
        "search",
        help="find all the solutions of one event",
        usage="%(prog)s [FILE | FOLDER | EVENT-NAME ...] [options]",
        description=_SEARCH,
        epilog=_FILE_OPTIONS + _SEARCH_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = search.add_argument
    add("words", nargs="*", metavar="FILE", help="photometry, a folder of it, or an event's name")
    _add_output(search, "where to write (default: mulens_search, numbered if that exists)")
    add("--name", help="the event's name in the report (default: that of its files or folder)")
    add("--coords", help='the place on the sky, for parallax, as in "18:05:16 -28:53:42"')
    _add_search_options(search, "no limit")

    survey = commands.add_parser(
        "survey",
        help="search many events, on one machine or a Dask cluster",
        usage="%(prog)s EVENT ... -o FOLDER [options]",
        description=_SURVEY,
        epilog=_FILE_OPTIONS + _SURVEY_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = survey.add_argument
    add("words", nargs="+", metavar="EVENT", help="an event, or @FILE with one on each line")
    _add_output(survey, "where to write, or the run to resume", required=True)
    add("--catalogue", type=Path, metavar="FILE", help="a table of name, ra and dec, for parallax")
    add("--no-reports", action="store_true", help="write no HTML report for each event")
    _add_search_options(survey, "600")

    submission = commands.add_parser(
        "submission", help="fill a project for the Roman data challenge", description=_SUBMISSION
    )
    submission.add_argument("folder", type=Path, help="what mulens survey or mulens search wrote")
    _add_output(submission, "the project, which is made if need be", required=True)
    return parser, {"search": search, "survey": survey, "submission": submission}


def _add_output(parser: argparse.ArgumentParser, text: str, required: bool = False) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", required=required, help=text)
    parser.add_argument("--overwrite", action="store_true", help="replace results that exist")


def _add_search_options(parser: argparse.ArgumentParser, time_limit: str) -> None:
    add = parser.add_argument
    add("--kinds", type=_listed, metavar="LIST", help="what to fit (default: 1L1S,1L2S,2L1S)")
    effects = "none, or some of finite-source,parallax,lens-orbit,xallarap (default: all)"
    add("--effects", type=_listed, metavar="LIST", help=effects)
    add("--effort", type=float, help="a factor on the number of starts (default: 1)")
    limit = f"when to stop an event's search and keep what it has (default: {time_limit})"
    add("--time-limit", type=float, metavar="SECONDS", help=limit)
    add("--seed", type=int, help="the seed of the random starts (default: 0)")
    add("--sample", action="store_true", help="sample the solutions, for intervals and evidences")
    add("--workers", type=int, metavar="N", help="the number of processes, or -1 for all cores")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")
    priors = parser.add_argument_group("priors", _PRIORS)
    for flag, words, text in (
        ("--colour", "A B VALUE ERROR", "the source's magnitude in dataset A less that in B"),
        ("--blend", "DATASET FLUX ERROR", "a measured blend, in the dataset's units of flux"),
        ("--blend-range", "DATASET LOW HIGH", "the limits of a blend, in the same units"),
    ):
        names = tuple(words.split())
        priors.add_argument(
            flag, nargs=len(names), metavar=names, action="append", default=[], help=text
        )


def _listed(text: str) -> list[str]:
    names = [name.strip().replace("-", " ").replace("_", " ") for name in text.split(",")]
    return [name for name in names if name not in ("", "none")]
