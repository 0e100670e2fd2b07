"""Solve the paper's three examples, and draw its three figures from the results. Needs no ROS."""

from argparse import ArgumentParser, Namespace

from ..formats import load_scenario
from ..problem import Plan, PlannerError, Scenario
from . import arguments


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=arguments.output_folder, required=True, metavar="DIR", help="where to draw")
    add("--format", choices=("png", "svg"), default="png", help="default png")


def run(args: Namespace) -> None:
    from ..sim.mission import run_mission
    from ..viz.plots import paper_figures

    paths = [args.out / f"figure_{number}.{args.format}" for number in (1, 2, 3)]
    paper_figures.draw_passing(*_solved("two_cars"), paths[0])
    print(paths[0])

    scenario = load_scenario("six_cars")
    mission = run_mission(scenario).run
    if mission.status != "arrived":
        raise PlannerError(f"six_cars: {mission.status}: {mission.message}")
    paper_figures.draw_discoveries(scenario, mission, paths[1])
    print(paths[1])

    paper_figures.draw_flight(*_solved("four_quadcopters"), paths[2])
    print(paths[2])


def _solved(example: str) -> tuple[Scenario, Plan]:
    from ..solver import plan

    scenario = load_scenario(example)
    result = plan(scenario)
    if not result.solved:
        raise PlannerError(f"{example}: {result.status}: {result.message}")
    return scenario, result
