"""Run in an empty network namespace: the robots stay in it, and the planner gets another.

The one link between them loses a tenth of its packets each way, and for 3 s all of them.
"""

import json
import math
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

from ros_trial import trial_of

LOSSY_LINK = """
table netdev link {
  counter seen {}
  counter lost {}
  chain in {
    type filter hook ingress device %s priority 0
    counter name seen
    numgen random mod 100 offset 1 <= %d counter name lost drop
  }
}
"""


def run(*words, **options):
    return subprocess.run(words, check=True, text=True, stdout=subprocess.PIPE, **options).stdout


def set_loss(ends, percent):
    for device, enter in ends.items():
        run(*enter, "nft", "-f", "-", input="flush ruleset" + LOSSY_LINK % (device, percent))


def measured_loss():
    listed = json.loads(run("nft", "--json", "list", "counters"))["nftables"]
    packets = {e["counter"]["name"]: e["counter"]["packets"] for e in listed if "counter" in e}
    return packets["lost"] / packets["seen"]


def connect(holder):
    """Returns each end of the link, with the command that runs a program on its side."""
    while os.readlink(f"/proc/{holder.pid}/ns/net") == os.readlink("/proc/self/ns/net"):
        time.sleep(0.01)
    ends = {"robots": [], "station": ["nsenter", f"--target={holder.pid}", "--net"]}
    run(*f"ip link add robots type veth peer name station netns {holder.pid}".split())
    for number, (device, enter) in enumerate(ends.items(), 1):
        run(*enter, "ip", "address", "add", f"192.0.2.{number}/24", "dev", device)
        for name in "lo", device:
            run(*enter, "ip", "link", "set", name, "up")
    return ends


def mission(trial, ends):
    set_loss(ends, 10)
    trial.start("planner", prefix=ends["station"])
    trial.start(*trial.processes.keys() - {"planner"})
    trial.until_moving()
    set_loss(ends, 100)
    trial.wait(2)
    halted = trial.places()
    trial.wait(1)
    moved = max(map(math.dist, halted, trial.places()))
    set_loss(ends, 10)
    trial.until(lambda: trial.is_in("arrived"), 60)
    return {
        "loss": measured_loss(),
        "moved_late_in_the_partition": moved,
        "short_of_the_goal": math.dist(halted[0], trial.scenario.agents[0].goal),
        "state": trial.recorder.status.state,
        "clearance": trial.clearance(),
    }


def main(scenario, result):
    interfaces = [name for _, name in socket.if_nameindex()]
    if json.loads(run("ip", "--json", "-4", "address")):
        sys.exit(f"refusing to run outside an empty network namespace; there are {interfaces}")
    # Shared memory would go round the link.
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", FASTDDS_BUILTIN_TRANSPORTS="UDPv4")
    with subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE) as holder:
        ends = connect(holder)
        with trial_of(scenario) as trial:
            seen = mission(trial, ends)
    print(seen)
    Path(result).write_text(json.dumps(seen))


if __name__ == "__main__":
    main(*sys.argv[1:])
