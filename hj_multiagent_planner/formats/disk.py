"""Reading text files of a bounded size, in any Unicode encoding."""

import json
import os

from ..problem import InvalidInput
from ..problem.arguments import PATH, require_types

MIB = 2**20

PathLike = str | os.PathLike[str]


def check_size(size: int, limit: int, source: PathLike) -> None:
    """Refuse input of more than `limit` bytes."""
    if size > limit:
        raise InvalidInput(f"{source}: is larger than the limit of {limit // MIB} MiB")


def read_text(path: PathLike, limit: int) -> str:
    """Read a UTF-8, UTF-16 or UTF-32 file of at most `limit` bytes."""
    require_types(path=(path, PATH))
    try:
        with open(path, "rb") as file:
            check_size(os.fstat(file.fileno()).st_size, limit, path)
            raw = bytearray()
            while chunk := file.read(MIB):  # A pipe has no size to look at beforehand.
                raw += chunk
                check_size(len(raw), limit, path)
    except OSError as error:
        raise InvalidInput(f"{path}: cannot be read: {reason(error)}") from None
    # Undecodable bytes become U+FFFD: harmless in a comment, and refused anywhere else.
    return raw.decode(json.detect_encoding(bytes(raw[:4])), errors="replace")


def reason(error: Exception) -> str:
    """What went wrong, without the error number and the path."""
    return getattr(error, "strerror", None) or str(error)
