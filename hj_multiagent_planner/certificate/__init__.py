"""Judges plans in continuous time. Shares no code with the solvers."""

from .among_traffic import faults_among_traffic
from .endpoints import check_endpoints
from .gaps import clearance, run_clearance
from .makespan_bound import lower_bound, rising_bounds
from .report import Certificate, Clearance, Fault, FaultKind
from .samples import agent_gaps, obstacle_gaps
from .verdict import Certifier, certify
from .warmup import warm_up

__all__ = [
    "Certificate",
    "Certifier",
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
    "rising_bounds",
    "run_clearance",
    "warm_up",
]
