"""A node's process ends even if its middleware hangs while it closes."""

import signal
import subprocess
import sys

import pytest
from ros_trial import PATIENCE

SCRIPT = """
import atexit, ctypes, os, signal, sys
from rclpy.node import Node
from hj_multiagent_planner.ros.common import spin

def hang_in(stage):
    if stage == sys.argv[1]:
        ctypes.PyDLL(None).sleep(600)  # with the GIL, as Fast DDS does

class Brief(Node):
    def __init__(self):
        super().__init__("brief")
        self.context.on_shutdown(self.on_shutdown)
        self.create_timer(0.01, lambda: os.kill(os.getpid(), signal.SIGINT))

    def on_shutdown(self):
        hang_in("context")

    def destroy_node(self):
        super().destroy_node()
        hang_in("node")

atexit.register(hang_in, "exit")
spin.SHUTDOWN_LIMIT = 1
spin.run(Brief, [])
assert signal.alarm(0) == 0, "the alarm would end a caller that goes on"
"""


@pytest.mark.parametrize(
    ("stage", "status"),
    [("node", -signal.SIGALRM), ("context", -signal.SIGALRM), ("exit", -signal.SIGALRM), ("", 0)],
)
def test_a_hang_at_any_stage_is_cut_short(stage, status):
    ended = subprocess.run([sys.executable, "-c", SCRIPT, stage], timeout=PATIENCE)
    assert ended.returncode == status
