"""The Numba releases that this package runs on. The builds read this file, so it imports nothing.

The cache and the model calls use Numba's private classes. Run the tests before widening the range.
"""

OLDEST_NUMBA = (0, 55)  # Ubuntu 22.04's
NEWEST_NUMBA = (0, 68)
NUMBA_REQUIREMENT = "numba>={}.{},<{}.{}".format(
    *OLDEST_NUMBA, NEWEST_NUMBA[0], NEWEST_NUMBA[1] + 1
)
# What colcon installs inside the package where the system has no Numba that works.
PRIVATE_NUMBA = ("numba==0.68.1", "llvmlite==0.50.0")


def is_supported(version: str) -> bool:
    """Tell whether a version of Numba, such as "0.60.0", is within the range."""
    return OLDEST_NUMBA <= tuple(map(int, version.split(".")[:2])) <= NEWEST_NUMBA
