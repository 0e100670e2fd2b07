import pytest
from rclpy.context import Context
from rclpy.node import Node
from ros_rig import Rig

from hj_multiagent_planner.fleet.supervisor.replanning import replanner


@pytest.fixture(scope="session")
def context():
    """One DDS participant for all rigs: closing one while it discovers another can hang."""
    context = Context()
    context.init(args=[])
    node = Node("session", context=context)  # the participant lives as long as its last node
    yield context
    node.destroy_node()
    context.shutdown()


@pytest.fixture
def rig(tmp_path, context, monkeypatch):
    monkeypatch.setattr(replanner, "FIRST_LIMIT", 1.0)  # the solver's limit is on the wall clock
    rig = Rig(tmp_path, context)
    yield rig
    rig.close()
