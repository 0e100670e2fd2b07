"""Judges plans in continuous time. Shares no code with the solvers."""

from .bound import lower_bound
from .compilation import warm_up
from .endpoints import check_endpoints
from .gaps import clearance, run_clearance
from .report import Certificate, Clearance, Fault, FaultKind
from .samples import agent_gaps, obstacle_gaps
from .verdict import certify

__all__ = [
    "Certificate",
    "Clearance",
    "Fault",
    "FaultKind",
    "agent_gaps",
    "certify",
    "check_endpoints",
    "clearance",
    "lower_bound",
    "obstacle_gaps",
    "run_clearance",
    "warm_up",
]
