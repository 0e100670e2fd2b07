"""The live view's page: shapes in 3D, a status panel and the controls. Free of ROS."""

import html
import itertools
import logging
import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import viser
from scipy.spatial.transform import Rotation

from ...problem import Array, Vector
from ..view_bounds import ViewBounds
from .shapes import Key, Kind, Shape

HOST = "127.0.0.1"
DROP, SEND = "drops an obstacle", "moves a goal"
HINTS = {
    DROP: "Click the floor. Drag to turn, scroll to zoom.",
    SEND: "Click a vehicle to select it, then where it should go.",
}
CAMERA = np.array([0.0, -0.75, 1.2])  # from the centre of the view bounds, in spans
FIELD_OF_VIEW = math.radians(45)
SOLID = {"cast_shadow": False, "receive_shadow": False}
# These are replaced all the time, and viser's page would draw each new one without its pose first.
WITHOUT_POSE = (Kind.POINTS, Kind.LINE_STRIP)


class Controls(Protocol):
    """What the page can ask of the fleet. It calls these on the server's threads."""

    def drop_obstacle(self, x: float, y: float) -> None: ...
    def send_goal(self, x: float, y: float, yaw: float) -> None: ...
    def stop(self) -> None: ...
    def resume(self) -> None: ...


class _LocalServer(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Refuse viser's public tunnel, which any page could ask for: ours commands robots."""


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Browsers open connections that they never use, and each would print a traceback."""
    return record.msg != "opening handshake failed"


class LivePage:
    """Serves on the first free port from `port` on; 0 lets the system choose."""

    def __init__(self, view_bounds: ViewBounds, port: int, controls: Controls) -> None:
        self._view_bounds, self._controls = view_bounds, controls
        self._origin = view_bounds.origin
        self._shown: dict[Key, tuple[Shape, Any]] = {}
        self._numbers = itertools.count()
        logging.getLogger("websockets.server").addFilter(_is_worth_logging)
        self._server = _LocalServer(HOST, port, label="Fleet", verbose=False)
        self._set_scene()
        self._set_panel()

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self._server.get_port()}"

    def update(self, changes: Mapping[Key, Shape | None]) -> None:
        """Draw these shapes; None removes one."""
        with self._server.atomic():
            for key, shape in changes.items():
                if shape is not None:
                    self._show(key, shape)
                elif key in self._shown:
                    self._shown.pop(key)[1].remove()

    def report(self, facts: Mapping[str, str]) -> None:
        """Fill the status panel. Everything is shown as text, never as markup."""
        rows = "".join(
            f'<tr><td style="width:7em;color:#777">{html.escape(name)}</td>'
            f"<td>{html.escape(value)}</td></tr>"
            for name, value in facts.items()
        )
        self._facts.content = f'<table id="status" style="margin:0 .7em .5em">{rows}</table>'

    def close(self) -> None:
        self._server.stop()

    def _set_scene(self) -> None:
        view_bounds, scene, camera = (
            self._view_bounds,
            self._server.scene,
            self._server.initial_camera,
        )
        centre = view_bounds.centre - self._origin
        camera.position, camera.look_at = centre + view_bounds.span * CAMERA, centre
        camera.fov, camera.near, camera.far = (
            FIELD_OF_VIEW,
            view_bounds.span / 100,
            100 * view_bounds.span,
        )
        # viser's own lighting bleaches the colours that tell the vehicles apart.
        scene.configure_environment_map(None)
        scene.configure_default_lights(False, cast_shadow=False)
        scene.add_light_ambient("/ambient", intensity=1.5)
        scene.add_light_directional("/sun", intensity=1.5, position=(-1.0, -1.0, 3.0))
        middle, cell, count = view_bounds.grid()
        along = cell * (np.arange(count + 1) - count / 2)
        lines = np.array([[(x, along[0], 0), (x, along[-1], 0)] for x in along])
        lines = np.concatenate([lines, lines[..., [1, 0, 2]]])
        scene.add_line_segments(
            "/grid", lines, (225, 225, 225), thickness=1, thickness_units="screen", position=middle
        )
        scene.on_click()(lambda event: self._click(event.ray_origin, event.ray_direction))

    def _set_panel(self) -> None:
        gui = self._server.gui
        gui.configure_theme(show_logo=False, show_share_button=False)
        gui.main_panel.dock_right()
        gui.add_button("Stop", color="red").on_click(lambda _: self._controls.stop())
        gui.add_button("Resume").on_click(lambda _: self._controls.resume())
        self._mode = gui.add_dropdown("A click", (DROP, SEND))
        hint = gui.add_markdown(HINTS[DROP])
        self._mode.on_update(lambda _: setattr(hint, "content", HINTS[self._mode.value]))
        gui.add_divider()
        self._facts = gui.add_html("")  # last, so that a long fault never moves the buttons

    def _show(self, key: Key, shape: Shape) -> None:
        old, handle = self._shown.get(key, (None, None))
        if old is not None and old.looks_like(shape) and not self._moved(old, shape):
            return
        x, y, z, w = shape.orientation
        pose = {"position": tuple(shape.position - self._origin), "wxyz": (w, x, y, z)}
        if old is None or handle is None:
            handle = self._add(f"/{next(self._numbers)}", shape, pose)
        elif not old.looks_like(shape) or shape.kind in WITHOUT_POSE:
            handle = self._add(handle.name, shape, pose)
        else:
            handle.position, handle.wxyz = pose["position"], pose["wxyz"]
        self._shown[key] = shape, handle

    def _moved(self, old: Shape, new: Shape) -> bool:
        """Whether by about a pixel or more. Any change makes the browser draw the whole scene."""
        shift = math.dist(old.position, new.position) / self._view_bounds.span
        return shift > 1e-3 or math.dist(old.orientation, new.orientation) > 1e-2

    def _add(self, name: str, shape: Shape, pose: dict[str, Any]) -> Any:
        scene = self._server.scene
        red, green, blue = (round(255 * channel) for channel in shape.colour[:3])
        colour, points = (red, green, blue), np.array(shape.points, np.float32).reshape(-1, 3)
        if shape.kind in WITHOUT_POSE:
            turn = Rotation.from_quat(shape.orientation).as_matrix()
            points, pose = (points @ turn.T + pose["position"]).astype(np.float32), {}
        opacity = shape.colour[3] if shape.colour[3] < 1 else None
        looks = {"color": colour, "opacity": opacity, **SOLID, **pose}
        match shape.kind:
            case Kind.CUBE:
                return scene.add_box(name, dimensions=np.array(shape.size), **looks)
            case Kind.SPHERE:
                scale = (1.0, 1.0, shape.size[2] / shape.size[0])
                return scene.add_icosphere(name, shape.size[0] / 2, scale=scale, **looks)
            case Kind.CYLINDER:
                return scene.add_cylinder(name, shape.size[0] / 2, shape.size[2], **looks)
            case Kind.TRIANGLES:
                faces = np.arange(len(points) // 3 * 3).reshape(-1, 3)
                return scene.add_mesh_simple(name, points, faces, side="double", **looks)
            case Kind.POINTS:
                return scene.add_point_cloud(
                    name,
                    points,
                    colour,
                    point_size=shape.size[0],
                    point_shape="circle",
                    precision="float32",
                )
            case Kind.TEXT:
                return scene.add_label(name, shape.text, anchor="bottom-center", **pose)
        segments = np.stack([points[:-1], points[1:]], axis=1)
        if shape.kind is Kind.LINE_LIST:
            segments = segments[::2]
        return scene.add_line_segments(name, segments, colour, thickness=shape.size[0], **pose)

    def _click(self, ray_origin: Vector, ray_direction: Vector) -> None:
        eye, ray = ray_origin + self._origin, np.array(ray_direction)
        sending = self._mode.value == SEND
        place = self._body_on(eye, ray) if sending else None
        if place is None:
            if ray[2] * (self._view_bounds.floor - eye[2]) <= 0:  # the sky
                return
            place = eye + ray * (self._view_bounds.floor - eye[2]) / ray[2]
        x, y = map(float, place[:2])
        if not sending:
            self._controls.drop_obstacle(x, y)
            return
        # A click has no heading, so the vehicle ends facing the way that it went.
        selected = self._shown.get(("selected", 0))
        start = selected[0].position if selected else (x, y)
        self._controls.send_goal(x, y, math.atan2(y - start[1], x - start[0]))

    def _body_on(self, eye: Array, ray: Array) -> Array | None:
        """The centre of the first vehicle on the ray: one in the air is not above the floor hit."""
        bodies = [shape for key, (shape, _) in list(self._shown.items()) if key[0] == "bodies"]
        hits = [
            np.array(body.position)
            for body in bodies
            if np.linalg.norm(np.cross(body.position - eye, ray)) <= _width(body) / 2
        ]
        return min(hits, key=lambda centre: math.dist(centre, eye), default=None)


def _width(body: Shape) -> float:
    return float(min(np.ptp(body.points, axis=0)[:2] if body.points else body.size[:2]))
