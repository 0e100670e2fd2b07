"""The `hj-planner` command.

A subcommand is a module of this package with `add_arguments(parser)` and `run(args)`. Only the
one that is asked for is imported, so `plan` pays for neither ROS nor plots.
"""

import argparse
import importlib
import logging
import sys
from collections.abc import Sequence
from typing import NoReturn

from ..problem import InvalidInput, PlannerError

COMMANDS = {
    "plan": "plan a scenario",
    "check": "certify a plan from any source",
    "sim": "run the closed loop over ROS 2",
    "node": "start the planner node alone",
    "export": "write files for Gazebo or Crazyswarm2",
    "figures": "redraw the paper's three figures",
}
DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InvalidInput(f"{message}; see {self.prog} --help")


class _PrintVersion(argparse.Action):
    """Looks the version up only when it is asked for."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from ..formats.version import package_version

        print(parser.prog, package_version())
        parser.exit()


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="hj-planner",
        description="Time-optimal, collision-free paths for fleets of cars and quadcopters.",
        epilog="Exit status: 0 done; 1 no plan, or the run failed; 2 bad input.",
    )
    parser.add_argument(
        "--version", action=_PrintVersion, nargs=0, help="show the version and exit"
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if name == chosen:
            module = importlib.import_module(f"{__name__}.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    logging.basicConfig(format="%(message)s")
    try:
        args = _parser(words[0] if words else None).parse_args(words)
        return args.run(args) or DONE
    except InvalidInput as error:
        return _report(error, BAD_INPUT)
    except PlannerError as error:
        return _report(error, FAILED)
    except OSError as error:
        return _report(f"{error.filename}: {error.strerror}" if error.filename else error, FAILED)
    except MemoryError:
        return _report("out of memory", FAILED)
    except KeyboardInterrupt:
        return _report("interrupted", INTERRUPTED)


def _report(cause: object, status: int) -> int:
    print(f"hj-planner: {cause}", file=sys.stderr)
    return status
