"""Runs the benchmarks, prints their tables and draws their plots. See docs/performance.md."""

import argparse
import logging
import os
import platform
import sys
import time
from importlib import metadata
from pathlib import Path

from hj_multiagent_planner import formats, solver
from hj_multiagent_planner.atomic import write_atomically

from . import baselines, dense, examples, processes, replanning, scaling, suites
from .harness import Bench, Skipped
from .report import update_page

SECTIONS = {
    "baselines": baselines.run,
    "examples": examples.validity,
    "quality": examples.quality,
    "cl-cbs": suites.cl_cbs,
    "db-cbs": suites.db_cbs,
    "dense": dense.run,
    "replanning": replanning.run,
    "scaling": scaling.run,
    "start-up": processes.start_up,
    "ablation": examples.ablation,
}
# For each input: what it is, and its place within the data folder.
INPUTS = {
    "referee": ("an outside judge of plans; without one the certificate judges", "referee.py"),
    "scenarios": ("a folder to use in place of the bundled examples", "scenarios"),
    "cl_cbs": ("the folder of CL-CBS instances, with peer.csv", "benchmarks/cl-cbs"),
    "db_cbs": ("the folder of db-CBS instances", "benchmarks/db-cbs"),
    "dense": ("the folder of crowded instances, with peer.csv", "benchmarks/dense"),
    "lacam3": ("the lacam3 binary", "lacam3"),
    "peer": ("the CL-CBS binary", "CL-CBS"),
}
ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "performance.md"


def _existing(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"{text} does not exist")
    return Path(text)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="a few cases of each section")
    mode.add_argument("--update-docs", action="store_true", help="rewrite the manual's figures")
    parser.add_argument("--out", type=Path, default=ROOT / "build" / "benchmarks", help="results")
    for name, (meaning, _) in {"data": ("a folder with the inputs below", ""), **INPUTS}.items():
        option, variable = f"--{name.replace('_', '-')}", f"HJ_BENCH_{name.upper()}"
        default = os.environ.get(variable) or None
        parser.add_argument(
            option, type=_existing, default=default, help=f"{meaning} (${variable})"
        )
    args = parser.parse_args()
    if unknown := [name for name in args.sections if name not in SECTIONS]:
        parser.error(f"no section is named {unknown[0]}; choose from {', '.join(SECTIONS)}")
    for name, (_, place) in INPUTS.items():
        path = (args.data or ROOT.parent / "shared") / place
        if getattr(args, name) is None and path.exists():
            setattr(args, name, path)
    return args


def _conditions(bench: Bench) -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = models[0] if models else platform.machine()
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("NumPy", "Numba"))
    judge = "the outside referee" if bench.referee else "the certificate"
    return (
        f"Measured on {os.cpu_count()} cores of {processor}, with Python "
        f"{platform.python_version()}, {versions}. Plans were judged by {judge}."
    )


def _run_section(name: str, bench: Bench, args: argparse.Namespace) -> str:
    try:
        report = SECTIONS[name](bench)
    except Skipped as reason:
        return f"Skipped: {reason}."
    if report.figure:
        report.figure.savefig(args.out / f"{name}.png")
    if args.update_docs:
        image = f"images/performance-{name}.png"
        if report.figure:
            write_atomically(PAGE.parent / image, (args.out / f"{name}.png").read_bytes())
        plot = f"\n\n![{name}]({image})" if report.figure else ""
        update_page(PAGE, name, report.markdown(goals=False) + plot)
    return report.markdown()


def main() -> int:
    args = _arguments()
    logging.basicConfig(format="%(message)s")
    bench = Bench(args.quick, **{name: getattr(args, name) for name in INPUTS})
    args.out.mkdir(parents=True, exist_ok=True)
    solver.warm_up()
    print(conditions := _conditions(bench))
    if args.update_docs:
        update_page(PAGE, "conditions", conditions)
    parts = [conditions]
    for name in args.sections or SECTIONS:
        print(f"\n## {name}\n", flush=True)
        began = time.perf_counter()
        text = _run_section(name, bench, args)
        print(f"{text}\n\n({time.perf_counter() - began:.0f} s)", flush=True)
        parts += [f"## {name}", text]
        write_atomically(args.out / "results.md", "\n\n".join(parts) + "\n")
    for trial in bench.failures:
        path = args.out / "failed" / f"{trial.case.name}.yaml"
        formats.save_scenario(trial.case.scenario, path)
        print(f"{path}: {trial.fault}", file=sys.stderr)
    print(f"\nTables and plots are in {args.out}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
