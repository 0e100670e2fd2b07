"""The package's version, from wherever this copy keeps it."""

from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

_PACKAGE = Path(__file__).absolute().parents[1]


def package_version() -> str:
    """From package.xml in a checkout or a colcon workspace, and else from pip's records."""
    try:
        installed = metadata.distribution(_PACKAGE.name)
        if Path(str(installed.locate_file(_PACKAGE.name))) == _PACKAGE:
            return installed.version
    except metadata.PackageNotFoundError:
        pass
    for folder in (_PACKAGE.parent, *(it / "share" / _PACKAGE.name for it in _PACKAGE.parents)):
        if (manifest := folder / "package.xml").is_file():
            return ElementTree.parse(manifest).findtext("version", "unknown")
    return "unknown"
