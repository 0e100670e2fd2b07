"""The bundled scenarios, wherever this copy of the package keeps them."""

import os
import sys
from pathlib import Path

from ..problem import InvalidInput
from ..problem.arguments import PATH, require_types
from .disk import PathLike
from .fields import suggestion

_PACKAGE = Path(__file__).absolute().parents[1]


def _examples() -> dict[str, Path]:
    prefixes = (*_PACKAGE.parents, Path(sys.prefix))
    shares = (prefix / "share" / _PACKAGE.name for prefix in prefixes)
    for folder in (_PACKAGE, _PACKAGE.parent, *shares):
        if (folder / "config" / "scenario.schema.json").is_file():
            return {path.stem: path for path in sorted(folder.glob("config/*.yaml"))}
    return {}


def example_names() -> list[str]:
    """The names by which the bundled scenarios can be loaded."""
    return list(_examples())


def example_path(name: str) -> Path:
    """The bundled scenario with one of `example_names`, whatever files the working folder has."""
    return _examples()[name]


def find_scenario(name: PathLike) -> Path:
    """The file at the path `name`, or else the bundled example of that name.

    Raises InvalidInput if there is neither.
    """
    require_types(path=(name, PATH))
    path = os.path.expanduser(name)
    if os.path.exists(path) and not os.path.isdir(path):
        return Path(path)
    examples = _examples()
    if example := examples.get(path.removesuffix(".yaml")):
        return example
    if os.path.isdir(path):
        raise InvalidInput(f"{path}: is a folder; give a scenario file")
    if os.path.dirname(path) or not examples:
        raise InvalidInput(f"{path}: there is no such file")
    raise InvalidInput(f"{path}: is neither a file nor an example; {suggestion(path, examples)}")
