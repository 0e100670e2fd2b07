"""Occupancy maps: from a map_server YAML with its image, and packed inside a scenario."""

import base64
import difflib
import logging
import re
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..problem import OccupancyMap
from ..problem.arguments import PATH, require_types, warn_of_degrees
from ..problem.occupancy import MAX_MAP_CELLS
from .disk import PathLike, read_text, reason
from .fields import Field
from .movingai import load_movingai_map
from .yaml_reader import MAX_YAML_BYTES, parse_yaml

MAP_KEYS = ("image", "resolution", "origin", "mode", "negate", "occupied_thresh", "free_thresh")
DECISIVE_KEYS = ("negate", "free_thresh")  # with one misspelt, walls could be read as free
MODES = {name: name for name in ("trinary", "scale", "raw")}
IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF")  # Pillow's PPM covers PGM.
UNKNOWN_GREY = 205  # what map_saver writes for an unknown cell

logger = logging.getLogger("hj_multiagent_planner")


class Pixels(NamedTuple):
    """An image as whole numbers from 0 for black to `white`, with the top row first."""

    levels: NDArray[np.integer]
    white: int
    opaque: NDArray[np.bool_] | bool = True


def load_map(path: PathLike) -> OccupancyMap:
    """Read a map_server YAML, or a MovingAI `.map`.

    A cell of the first is free only if it is known and below `free_thresh`.
    Raises InvalidInput if the file or its image cannot be read, is malformed or is too large.
    """
    require_types(path=(path, PATH))
    if Path(path).suffix.lower() == ".map":
        return load_movingai_map(path)
    document = parse_yaml(read_text(path, MAX_YAML_BYTES), str(path), MAP_KEYS)
    _skip_unused_keys(document)
    resolution, origin = document["resolution"].number(), document["origin"].numbers(2, 3)
    if len(origin) == 3:
        warn_of_degrees(f"the origin of {path}", origin[2])
    pixels = _read_image(document["image"], Path(path).parent)
    free = _free_levels(document, pixels)[pixels.levels] & pixels.opaque
    with document.blamed():
        return OccupancyMap(~free[::-1], resolution, origin)


def _skip_unused_keys(document: Field) -> None:
    """map_server ignores them too, but it refuses a file that lacks one of `DECISIVE_KEYS`."""
    unused = [entry.key for entry in document.unknown_keys(MAP_KEYS)]
    for key in DECISIVE_KEYS:
        if not document.has(key) and (close := difflib.get_close_matches(key, unused, 1, 0.8)):
            document[close[0]].fail(f"unknown key; did you mean {key!r}?")
    if unused:
        logger.warning("%s: these keys are not used: %.300s", document.source, ", ".join(unused))


def named_file(source: Field, folder: Path) -> Path:
    """The file that a field names, relative to `folder`. Windows separators are understood."""
    path = folder / source.text().replace("\\", "/")
    try:
        path = Path(source.text()).expanduser() if source.text().startswith("~/") else path
        if path.is_file():
            return path
    except (OSError, RuntimeError) as error:
        source.fail(f"{path!s:.300} cannot be read: {reason(error)}")
    source.fail(f"there is no file {path}; a relative path starts from the folder of this file")


def _free_levels(document: Field, pixels: Pixels) -> NDArray[np.bool_]:
    """Whether a pixel is free, for each level that it can have."""
    mode = document["mode"].choice(MODES) if document.has("mode") else "trinary"
    negate = document.has("negate") and document["negate"].flag()
    threshold = _free_threshold(document)
    shades = np.arange(pixels.white + 1) / pixels.white
    if mode == "raw":
        if negate:
            logger.warning("%s: negate has no effect in raw mode, as in Nav2", document.source)
        return np.round(shades * 255) <= min(100 * threshold, 99)  # Above 100 is unknown.
    occupancy = shades if negate else 1 - shades
    free = (occupancy < threshold) | (occupancy == 0)
    grey = UNKNOWN_GREY * pixels.white // 255
    if mode == "trinary" and free[grey] and (pixels.levels == grey).any():
        logger.warning(
            "%s: free_thresh %g reads the grey of unknown cells as free; 0.196 does not",
            document.source,
            threshold,
        )
    return free


def _free_threshold(document: Field) -> float:
    free = document["free_thresh"].number() if document.has("free_thresh") else 0.196
    occupied = document["occupied_thresh"].number() if document.has("occupied_thresh") else 1.0
    if not 0 <= free <= occupied <= 1:
        document.fail("free_thresh and occupied_thresh must lie from 0 to 1, in that order")
    return free


def _read_image(source: Field, folder: Path) -> Pixels:
    from PIL import Image  # slow to import; only maps need it

    path = named_file(source, folder)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # Our limit is lower.
            with Image.open(path, formats=IMAGE_FORMATS) as image:
                if image.width * image.height <= MAX_MAP_CELLS:
                    return _pixels(image)
    except Image.DecompressionBombError:
        pass
    except Image.UnidentifiedImageError:
        return _plain_pgm(source, path)
    except (OSError, ValueError, SyntaxError) as error:  # Pillow raises all three.
        source.fail(f"{path} cannot be read: {reason(error)}")
    source.fail(f"{path} has more than the limit of {MAX_MAP_CELLS:,} cells; use a coarser map")


def _plain_pgm(source: Field, path: Path) -> Pixels:
    """A PGM in text, which Ubuntu 22.04's Pillow does not know."""
    with path.open("rb") as file:
        if file.read(2) != b"P2":
            source.fail(f"{path} is not a PGM, PNG, BMP, JPEG or TIFF image")
        words = re.sub(rb"#.*", b"", file.read()).split()
    with suppress(ValueError, OverflowError):
        width, height, white = map(int, words[:3])
        levels = np.array(words[3:]).astype(np.int64).reshape(height, width)
        if 0 < white < 2**16 and 0 <= levels.min() <= levels.max() <= white:
            return Pixels(levels, white)
    source.fail(f"{path} cannot be read: its numbers do not match its header")


def _pixels(image: Any) -> Pixels:
    if image.mode == "F":
        raise ValueError("its pixels are floating-point; save it with 8 or 16 bits")
    if image.mode.startswith("I"):
        return Pixels(np.asarray(image).clip(0, 65535), 65535)
    if image.mode in ("1", "L") and "transparency" not in image.info:
        return Pixels(np.asarray(image.convert("L")), 255)
    colours = np.asarray(image.convert("RGBA"))
    return Pixels(colours[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, colours[..., 3] == 255)


def packed_map_document(grid: OccupancyMap) -> dict[str, Any]:
    """One bit for each cell, lowest row first, compressed with zlib and written in base64."""
    cells = base64.b64encode(zlib.compress(np.packbits(grid.occupied).tobytes())).decode()
    size = list(grid.occupied.shape[::-1])
    return {
        "resolution": grid.resolution,
        "origin": list(grid.origin),
        "size": size,
        "cells": cells,
    }


def read_packed_map(source: Field) -> OccupancyMap:
    if source.has("image"):
        source.fail("put these keys in a map_server YAML of their own, and write map: FILE.yaml")
    source.allow("resolution", "origin", "size", "cells")
    source["size"].numbers(2)
    columns, rows = (item.count() for item in source["size"].items())
    if not 0 < rows * columns <= MAX_MAP_CELLS:
        source["size"].fail(f"must make from 1 cell to the limit of {MAX_MAP_CELLS:,}")
    occupied = _unpack(source["cells"], rows * columns).reshape(rows, columns)
    resolution, origin = source["resolution"].number(), source["origin"].numbers(2, 3)
    with source.blamed():
        return OccupancyMap(occupied, resolution, origin)


def _unpack(source: Field, count: int) -> NDArray[np.bool_]:
    text, length, stream = source.text(), -(-count // 8), zlib.decompressobj()
    try:
        bits = stream.decompress(base64.b64decode(text), length + 1)
    except (ValueError, zlib.error):
        bits = b""
    if len(bits) != length or not stream.eof:
        source.fail("is damaged, or does not match size; save the scenario again")
    return np.unpackbits(np.frombuffer(bits, np.uint8), count=count).view(np.bool_)
