"""One mission over ROS 2 in real time: whether it arrives, and what each process costs."""

import argparse
import time

from .ros_mission import mission_of


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="thirty_two_cars")
    with mission_of(parser.parse_args().scenario, verbose=True) as mission:
        names = list(mission.group.children)
        mission.until(lambda: mission.is_in("moving", "arrived", "failed"))
        began, before = time.monotonic(), [mission.cpu_seconds(name) for name in names]
        mission.until(lambda: mission.is_in("arrived", "failed"))
        duration = time.monotonic() - began
        print("| Process | Share of a core | MB |\n|---|---|---|")
        for name, used in zip(names, before, strict=True):
            share = (mission.cpu_seconds(name) - used) / duration
            print(f"| {name} | {share:.0%} | {mission.megabytes(name):.0f} |")
        assert mission.recorder.status is not None
        run = mission.recorder.run(mission.recorder.status.state)
    print(
        f"{run.status} {duration:.1f} s after setting off; {run.replans} replans; "
        f"least clearance {run.min_clearance:.3f} m"
    )


if __name__ == "__main__":
    main()
