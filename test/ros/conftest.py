import pytest
from ros_rig import Rig

from hj_multiagent_planner.fleet.supervisor.replanning import replanner


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setattr(replanner, "FIRST_LIMIT", 1.0)  # the solver's limit is on the wall clock
    rig = Rig(tmp_path)
    yield rig
    rig.close()
