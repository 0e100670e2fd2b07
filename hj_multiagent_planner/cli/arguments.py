"""Arguments that several subcommands share. Each is checked before any work is done."""

import math
import os
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from .. import viz
from ..formats import example_names, find_scenario
from ..problem import InvalidInput


def add_scenario(parser: ArgumentParser) -> None:
    examples = ", ".join(example_names())
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a file, or one of: {examples}")


def add_sensor(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--sensor",
        choices=("range", "lidar"),
        default="range",
        help="what finds hidden obstacles: nearness alone (default), or each ground robot's lidar",
    )


def add_agent_count(parser: ArgumentParser) -> None:
    meaning = "take only the first N agents, as of a MovingAI .scen file"
    parser.add_argument("--agents", type=count, metavar="N", help=meaning)


def count(word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) <= 10 and int(word)):
        raise ArgumentTypeError(f"expected a whole number above 0, not {word!r}")
    return int(word)


def non_negative(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise ArgumentTypeError(f"expected a finite number, not below 0, such as 0.5, not {word!r}")
    return value


def positive(word: str) -> float:
    if (value := non_negative(word)) == 0:
        raise ArgumentTypeError("expected a number above 0")
    return value


def seed(word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) <= 10 and int(word) < 2**32):
        raise ArgumentTypeError(f"expected a whole number from 0 to {2**32 - 1}, not {word!r}")
    return int(word)


def output_folder(word: str) -> Path:
    """A folder that can be written, or made."""
    path = Path(os.path.expanduser(word))
    nearest = next(folder for folder in (path, *path.parents) if os.path.exists(folder))
    if not nearest.is_dir():
        raise ArgumentTypeError(f"{nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise ArgumentTypeError(f"the folder {nearest.absolute()} cannot be written")
    return path


def output_file(word: str) -> Path:
    """A file that can be written, in a folder that may have to be made."""
    path = Path(os.path.expanduser(word))
    if os.path.isdir(path) or word.endswith(os.sep):
        raise ArgumentTypeError(f"{path} is a folder; give a file name")
    if not os.path.exists(path) or path.is_file():
        output_folder(str(path.parent))
    return path


def plot_file(word: str) -> Path:
    path = output_file(word)
    try:
        viz.check_picture_path(path)
    except InvalidInput as error:
        raise ArgumentTypeError(str(error)) from None
    return path


def protect_scenario(scenario: str, out: Path | None) -> None:
    """Refuse to write a result over the scenario that it comes from."""
    if out is not None and os.path.exists(out) and out.samefile(find_scenario(scenario)):
        raise InvalidInput(f"--out {out} is the scenario itself; give another name")


def destination(path: Path, succeeded: bool) -> Path:
    """Where a result goes. A failure goes beside an earlier result, never over it."""
    if not succeeded and path.is_file() and path.stat().st_size:
        return path.with_suffix(f".failed{path.suffix}")
    return path
