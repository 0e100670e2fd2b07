"""The fleet's plans, grants, heartbeats, reports and faults, to and from their messages."""

from array import array
from dataclasses import fields

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header

from ... import msg
from ...fleet.protocol.messages import Assignment, FollowerState, Grant, Heartbeat, Progress, Report
from ...fleet.status import AgentStatus, Code, FaultReport, Rejected
from ...problem import Array, InvalidInput, Model, Trajectory
from ...problem.values import number
from ..common.clock import seconds, time_msg
from .odometry import set_pose

_GRANT_FIELDS = [field.name for field in fields(Grant)]


def header(stamp: float, frame_id: str) -> Header:
    return Header(stamp=time_msg(stamp), frame_id=frame_id)


def trajectory_msg(offer: Assignment, stamp: float, frame_id: str) -> msg.AgentTrajectory:
    part = offer.trajectory
    return msg.AgentTrajectory(
        header=header(stamp, frame_id),
        agent=offer.agent,
        session=offer.session,
        plan_id=offer.plan_id,
        start_time=time_msg(offer.start_time),
        ramp=float(offer.ramp),
        state_size=part.states.shape[1],
        control_size=part.controls.shape[1],
        times=array("d", part.times.tobytes()),
        states=array("d", part.states.tobytes()),
        controls=array("d", part.controls.tobytes()),
    )


def assignment(message: msg.AgentTrajectory) -> Assignment:
    count = len(message.times)
    trajectory = Trajectory(
        message.agent,
        np.asarray(message.times),
        _rows("states", message.states, count, message.state_size),
        _rows("controls", message.controls, count - 1, message.control_size),
    )
    start_time, ramp = seconds(message.start_time), number("ramp", message.ramp)
    return Assignment(message.agent, message.session, message.plan_id, start_time, ramp, trajectory)


def _rows(field: str, values: array, count: int, size: int) -> Array:
    if count < 0 or len(values) != count * size:
        raise InvalidInput(f"{field} has {len(values)} numbers, not {count} rows of {size}")
    return np.asarray(values).reshape(count, size)


def path_msg(model: Model, start_time: float, part: Trajectory, frame_id: str) -> Path:
    """Every pose is stamped with the time at which it is due."""
    poses = [
        PoseStamped(header=header(start_time + time, frame_id)) for time in part.times.tolist()
    ]
    for pose, state in zip(poses, part.states, strict=True):
        set_pose(pose.pose, model, state)
    return Path(header=header(start_time, frame_id), poses=poses)


def heartbeat_msg(beat: Heartbeat) -> msg.Heartbeat:
    return msg.Heartbeat(
        stamp=time_msg(beat.stamp),
        session=beat.session,
        plan_id=beat.plan_id,
        brake_time=time_msg(beat.brake_time),
        next_plan_id=beat.next_plan_id,
        next_brake_time=time_msg(beat.next_brake_time),
    )


def heartbeat(message: msg.Heartbeat) -> Heartbeat:
    return Heartbeat(
        session=message.session,
        stamp=seconds(message.stamp),
        plan_id=message.plan_id,
        brake_time=seconds(message.brake_time),
        next_plan_id=message.next_plan_id,
        next_brake_time=seconds(message.next_brake_time),
    )


def report_msg(news: Report) -> msg.FollowerStatus:
    return msg.FollowerStatus(
        stamp=time_msg(news.stamp),
        agent=news.agent,
        state=int(news.state),
        session=news.session,
        plan_id=news.plan_id,
        brake_time=time_msg(news.brake_time),
        offered_plan_id=news.offered_plan_id,
    )


def report(message: msg.FollowerStatus) -> Report:
    return Report(
        agent=message.agent,
        stamp=seconds(message.stamp),
        state=_follower_state(message.state),
        session=message.session,
        plan_id=message.plan_id,
        brake_time=seconds(message.brake_time),
        offered_plan_id=message.offered_plan_id,
    )


def _follower_state(value: int) -> FollowerState:
    try:
        return FollowerState(value)
    except ValueError:
        raise InvalidInput(f"{value} is not a follower's state") from None


def grant_msg(granted: Grant) -> msg.Grant:
    return msg.Grant(**vars(granted))


def grant(message: msg.Grant) -> Grant:
    return Grant(*(getattr(message, name) for name in _GRANT_FIELDS))


def progress_msg(news: Progress) -> msg.Progress:
    converted = {
        "stamp": time_msg(news.stamp),
        "state": int(news.state),
        "position": list(news.position),
    }
    return msg.Progress(**vars(news) | converted)


def progress(message: msg.Progress) -> Progress:
    return Progress(
        message.agent,
        seconds(message.stamp),
        _follower_state(message.state),
        message.session,
        message.follower_id,
        message.sequence,
        message.plan_id,
        message.plan_time,
        message.at_rest,
        message.configuration,
        tuple(message.position),
        message.reach,
    )


def fault_msg(fault: FaultReport | None) -> msg.Fault:
    if fault is None:
        return msg.Fault()
    return msg.Fault(code=int(fault.code), agent=fault.agent, message=fault.message)


def fault_of(error: InvalidInput) -> FaultReport:
    """The fault that reports `error`, with its own code where it has one."""
    if isinstance(error, Rejected):
        return error.fault
    return FaultReport(Code.INVALID_INPUT, str(error))


def agent_status_msg(name: str, status: AgentStatus) -> msg.AgentStatus:
    return msg.AgentStatus(
        name=name,
        arrived=bool(status.arrived),
        fault=fault_msg(status.fault),
        distance_remaining=float(status.distance_remaining),
        time_remaining=float(status.time_remaining),
        tracking_error=float(status.tracking_error),
    )
