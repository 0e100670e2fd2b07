"""From file to file on random scenarios: what `plan` calls solved, `check` accepts."""

from random_scenarios import random_scenario

from hj_multiagent_planner import cli, formats
from hj_multiagent_planner.certificate import lower_bound

SEEDS = range(30)


def test_on_random_scenarios_solved_always_passes_the_certificate(tmp_path):
    solved = 0
    for seed in SEEDS:
        scenario, plan = (str(tmp_path / f"{seed}.{suffix}") for suffix in ("yaml", "json"))
        formats.save_scenario(random_scenario(seed), scenario)
        margin = ["--margin", "0.05" if seed % 3 == 0 else "0"]
        options = ["--time-limit", "4", "--objective", ("makespan", "flowtime")[seed % 2]]
        status = cli.main(["plan", scenario, "--out", plan, *margin, *options])
        result = formats.load_plan(plan)
        assert status == (0 if result.solved else 1), seed
        assert cli.main(["check", scenario, plan, *margin]) == status, seed
        if result.solved:  # The plan's own bound is cut to its makespan, so it could not fail.
            assert lower_bound(random_scenario(seed)) <= 1.001 * result.makespan + 0.02, seed
        else:
            assert result.message, seed
        solved += result.solved
    assert solved >= 0.75 * len(SEEDS)
