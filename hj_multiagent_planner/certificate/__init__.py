"""Judges plans in continuous time. Shares no code with the solvers."""

from .among_traffic import faults_among_traffic
from .endpoints import check_endpoints
from .gaps import clearance, run_clearance
from .makespan_bound import lower_bound
from .report import Certificate, Clearance, Fault, FaultKind
from .samples import agent_gaps, obstacle_gaps
from .verdict import certify
from .warmup import warm_up

__all__ = [
    "Certificate",
    "Clearance",
    "Fault",
    "FaultKind",
    "agent_gaps",
    "certify",
    "check_endpoints",
    "clearance",
    "faults_among_traffic",
    "lower_bound",
    "obstacle_gaps",
    "run_clearance",
    "warm_up",
]
