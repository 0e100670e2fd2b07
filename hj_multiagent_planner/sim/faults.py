"""Faults that are played against a mission, each from a time on and for a while."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..fleet.protocol.follower import Follower
from ..problem import Agent, Vector
from .mission import ENDINGS, TICK, Mission, MissionResult


class InjectedKind(str, Enum):
    HOLD = "hold"  # its wheels stand dead
    MUTE = "mute"  # its odometry is lost
    FREEZE = "freeze"  # its odometry repeats
    DISCONNECT = "disconnect"  # nothing passes between it and the planner
    KILL_FOLLOWER = "kill_follower"  # and a new one starts afterwards
    KILL_PLANNER = "kill_planner"  # likewise, with the old one's saved state
    SHIFT = "shift"  # its odometry is off by `amount` metres
    PUSH = "push"  # it is moved at `amount` m/s
    CLOCK = "clock"  # its clock is `amount[0]` seconds ahead


@dataclass(frozen=True)
class InjectedFault:
    kind: InjectedKind
    robot: str
    at: float  # s on the mission's clock
    duration: float = math.inf
    amount: Vector = ()


class FaultPlayer:
    """Call `play` before each of the mission's steps."""

    def __init__(self, mission: Mission, faults: Iterable[InjectedFault]) -> None:
        self._mission = mission
        self._due = sorted(faults, key=lambda fault: -fault.at)
        self._active: list[InjectedFault] = []

    @property
    def is_over(self) -> bool:
        return not self._due and not self._active

    def play(self) -> None:
        now = self._mission.now
        for fault in [it for it in self._active if now >= it.at + it.duration]:
            self._active.remove(fault)
            self._switch(fault, False)
        while self._due and self._due[-1].at <= now:
            self._active.append(self._due.pop())
            self._switch(self._active[-1], True)
        for fault in self._active:
            if fault.kind is InjectedKind.PUSH:
                self._mission.robots[fault.robot].plant.state[:2] += TICK * np.array(fault.amount)

    def _switch(self, fault: InjectedFault, on: bool) -> None:
        mission, kind = self._mission, fault.kind
        if kind is InjectedKind.KILL_PLANNER:
            mission.planner_alive = False
            if not on:
                mission.restart_planner(mission.supervisor.snapshot(mission.now))
            return
        robot = mission.robots[fault.robot]
        if kind is InjectedKind.HOLD:
            robot.held = on
        elif kind is InjectedKind.FREEZE:
            robot.frozen = on
        elif kind is InjectedKind.DISCONNECT:
            robot.connected = not on
        elif kind is InjectedKind.KILL_FOLLOWER:
            robot.follower = (
                None
                if on
                else Follower(robot.agent, mission.settings, mission.sensors_of(robot.agent))
            )
        elif kind is InjectedKind.CLOCK:
            robot.clock_error = fault.amount[0] if on else 0.0
        elif kind is InjectedKind.MUTE:
            robot.odometry = (lambda state: None) if on else None
        elif kind is InjectedKind.SHIFT:
            shift = np.zeros(robot.agent.model.state_size)
            shift[: len(fault.amount)] = fault.amount
            robot.odometry = (lambda state: state + shift) if on else None


def finish_despite(
    mission: Mission, faults: Iterable[InjectedFault], timeout: float
) -> MissionResult:
    """Step until the faults are over and the fleet has arrived or failed, or for `timeout` s."""
    player, end = FaultPlayer(mission, faults), mission.now + timeout
    while mission.now < end and not (player.is_over and mission.supervisor.phase in ENDINGS):
        player.play()
        mission.step()
    return mission.result()


def random_faults(
    chance: random.Random, agents: Sequence[Agent], count: int, begin: float, end: float
) -> list[InjectedFault]:
    """Faults that end within a few seconds, at most one at a time for each robot.

    A flyer suffers only those that leave it flying: it cannot stand dead, or do without odometry.
    """
    for_all = InjectedKind.DISCONNECT, InjectedKind.KILL_PLANNER, InjectedKind.CLOCK
    for_ground = (
        InjectedKind.HOLD,
        InjectedKind.MUTE,
        InjectedKind.FREEZE,
        InjectedKind.KILL_FOLLOWER,
    )
    faults: list[InjectedFault] = []
    for _ in range(count):
        agent, at = chance.choice(agents), chance.uniform(begin, end)
        kind = chance.choice(for_all + (for_ground * 2 if agent.model.space == 2 else ()))
        name = "" if kind is InjectedKind.KILL_PLANNER else agent.name
        fault = InjectedFault(
            kind, name, at, chance.uniform(0.3, 4.0), (chance.uniform(-0.3, 0.3),)
        )
        if not any(
            it.robot == name and it.at < at + fault.duration and at < it.at + it.duration
            for it in faults
        ):
            faults.append(fault)
    return faults
