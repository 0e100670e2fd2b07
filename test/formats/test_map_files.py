import math

import numpy as np
import pytest
from PIL import Image

from hj_multiagent_planner import formats
from hj_multiagent_planner.certificate import check_endpoints
from hj_multiagent_planner.problem import BlockedEndpoint, InvalidInput

# Top row first: occupied, free and unknown, as map_saver writes them.
PIXELS = np.array([[0, 254, 254], [254, 254, 205]], dtype=np.uint8)
OCCUPIED = [[False, False, True], [True, False, False]]
SCENARIO = "map: {}\nagents: [{{name: a, model: car, radius: 0.1, start: {}, goal: {}}}]\n"


@pytest.fixture
def write_map(tmp_path):
    def write_map(picture, name="map.png", **keys):
        if isinstance(picture, bytes):
            (tmp_path / name).write_bytes(picture)
        else:
            picture.save(tmp_path / name)
        keys = {
            "image": name,
            "resolution": 0.5,
            "origin": [1, 2, 0],
            "negate": 0,
            "occupied_thresh": 0.65,
            "free_thresh": 0.196,
        } | keys
        (tmp_path / "map.yaml").write_text("".join(f"{k}: {v}\n" for k, v in keys.items()))
        return tmp_path / "map.yaml"

    return write_map


GREY = Image.fromarray(PIXELS)
PICTURES = {
    "text PGM": (b"P2\n# saved by a tool\n3 2\n255\n0 254 254\r\n254 254 205\n", "map.pgm"),
    "binary PGM": (b"P5\n# CREATOR: map_saver\n3 2\n255\n" + PIXELS.tobytes(), "map.pgm"),
    "PGM of 15 levels": (b"P2 3 2 15 0 15 15 15 15 11\n", "map.pgm"),
    "16-bit PGM": (
        b"P5 3 2 65535\n" + (257 * PIXELS.astype(int)).astype(">u2").tobytes(),
        "map.pgm",
    ),
    "PNG": (GREY, "map.png"),
    "colour PNG": (GREY.convert("RGB"), "map.png"),
    "PNG with alpha": (GREY.convert("RGBA"), "map.png"),
    "palette PNG": (GREY.convert("P"), "map.png"),
    "16-bit PNG": (Image.fromarray(257 * PIXELS.astype(np.uint16)), "map.png"),
    "1-bit PNG": (Image.fromarray(PIXELS > 250), "map.png"),
    "BMP": (GREY, "map.bmp"),
}


@pytest.mark.parametrize(("picture", "name"), PICTURES.values(), ids=PICTURES)
def test_each_image_form_gives_the_same_map(write_map, picture, name):
    grid = formats.load_map(write_map(picture, name))
    assert (grid.occupied.tolist(), grid.resolution, grid.origin) == (OCCUPIED, 0.5, (1, 2, 0))


@pytest.mark.parametrize("negate", ["1", "true"])
def test_negate(write_map, negate):
    grid = formats.load_map(write_map(Image.fromarray(255 - PIXELS), negate=negate))
    assert grid.occupied.tolist() == OCCUPIED


@pytest.mark.parametrize(
    ("mode", "levels", "alphas"),
    [
        ("trinary", [255, 210, 205, 0, 255], [255, 255, 255, 255, 0]),
        ("Scale", [255, 210, 150, 0, 255], [255, 255, 255, 255, 254]),
        ("raw", [0, 19, 50, 100, 255], [255] * 5),
    ],
)
def test_in_each_mode_only_known_and_free_cells_are_free(write_map, mode, levels, alphas):
    picture = Image.fromarray(np.array([levels, alphas], np.uint8).T[None].copy())
    grid = formats.load_map(write_map(picture, mode=mode))
    assert grid.occupied.tolist() == [[False, False, True, True, True]]


def test_keys_that_are_not_used_give_a_warning_but_a_misspelt_negate_is_refused(tmp_path, caplog):
    (tmp_path / "map.pgm").write_text("P2 2 1 255 0 254\n")
    keys = "image: map.pgm\nresolution: 1\norigin: [0, 0, 0]\n"
    (path := tmp_path / "map.yaml").write_text(keys + "map_type: occupancy\nmodel: {a: 1}\n")
    assert formats.load_map(path).occupied.tolist() == [[True, False]]
    assert "not used: map_type, model" in caplog.text
    path.write_text(keys + "negat: 1\n")
    with pytest.raises(InvalidInput, match="did you mean 'negate'"):
        formats.load_map(path)


def test_a_threshold_that_frees_unknown_cells_is_obeyed_with_a_warning(write_map, caplog):
    assert formats.load_map(write_map(GREY, free_thresh=0.25)).occupied.sum() == 1
    assert "unknown cells as free" in caplog.text


def test_a_rotated_map_is_found_beside_its_scenario_and_survives_saving(write_map, tmp_path):
    write_map(GREY, origin=[1, 2, math.pi / 2])
    path = tmp_path / "scenes" / "scenario.yaml"
    path.parent.mkdir()
    path.write_text(SCENARIO.format("..\\map.yaml", [0.75, 2.25], [0.25, 3.25]))
    scenario = formats.load_scenario(path)
    check_endpoints(scenario)
    assert formats.parse_scenario(formats.dump_scenario(scenario)) == scenario
    path.write_text(SCENARIO.format("../map.yaml", [0.75, 2.25], [0.25, 2.25]))
    with pytest.raises(BlockedEndpoint, match="goal of a"):
        check_endpoints(formats.load_scenario(path))


def test_text_from_a_service_cannot_name_a_file(write_map):
    with pytest.raises(InvalidInput, match="map: text cannot name a file"):
        formats.parse_scenario(SCENARIO.format(write_map(GREY), [0, 0], [1, 1]))


@pytest.mark.parametrize(
    ("picture", "keys", "message"),
    [
        (GREY, {"image": "other.png"}, "image: there is no file .*other.png"),
        (b"words", {}, "image: .* is not a PGM, PNG"),
        (b"P5 30 20 255\nshort", {}, "image: .* cannot be read"),
        (b"P2 3 2 255\n0 x", {}, "image: .* cannot be read"),
        (b"P5 8000 8000 255\n", {}, "image: .* limit of 50,000,000 cells"),
        (b"P5 11000 11000 255\n", {}, "image: .* limit of 50,000,000 cells"),
        (b"P5 900000 900000 255\n", {}, "image: .* limit of 50,000,000 cells"),
        (GREY, {"mode": "trinery"}, "mode: .* mean 'trinary'"),
        (GREY, {"resolution": 0}, "resolution must be positive"),
        (GREY, {"resolution": "0,05"}, "resolution: .* with a point"),
        (GREY, {"free_thresh": 25}, "free_thresh .* from 0 to 1"),
    ],
)
def test_a_bad_map_is_refused_by_name(write_map, picture, keys, message):
    with pytest.raises(InvalidInput, match=rf"map\.yaml.*{message}"):
        formats.load_map(write_map(picture, **keys))


@pytest.mark.parametrize(
    ("size", "cells", "message"),
    [
        ([3, 2], "eJw=", "damaged"),
        ([30, 2], "eJwzAAAAMQAx", "damaged"),
        ([9000, 9000], "x", "limit"),
    ],
)
def test_a_bad_packed_map_is_refused(size, cells, message):
    packed = f"{{resolution: 1, origin: [0, 0], size: {size}, cells: {cells}}}"
    with pytest.raises(InvalidInput, match=message):
        formats.parse_scenario(SCENARIO.format(packed, [0, 0], [1, 1]))
