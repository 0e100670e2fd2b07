"""`LaserScan` and `PointCloud2` as the package's own scans."""

import math

import numpy as np
from sensor_msgs.msg import LaserScan, PointCloud2, PointField

from ...fleet.perception.scan import MAX_POINTS, Mount, Scan, scan_of_cloud, scan_of_ranges
from ...problem import Array, InvalidInput
from ..common.clock import seconds

READ_POINTS = 50_000  # a larger cloud is thinned to about this many
_FLOATS = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}

Band = tuple[float, float]


def laser_scan(message: LaserScan, mount: Mount, band: Band) -> Scan:
    """Raises InvalidInput, with the cause, for a malformed message."""
    first, step, count = message.angle_min, message.angle_increment, len(message.ranges)
    limits, interval = (message.range_min, message.range_max), message.time_increment
    stamp = seconds(message.header.stamp)
    scan = scan_of_ranges(stamp, (first, step), limits, message.ranges, mount, interval, band)
    # Drivers differ on whether angle_max is the last ray's or one further on.
    if not abs((expected := (message.angle_max - first) / step + 1) - count) <= 2 + count / 100:
        raise InvalidInput(f"the scan has {count} ranges, but its angles call for {expected:.0f}")
    return scan


def point_cloud(message: PointCloud2, mount: Mount, band: Band) -> Scan:
    """Raises InvalidInput, with the cause, for a malformed message."""
    return scan_of_cloud(seconds(message.header.stamp), _points(message), mount, band)


def _points(message: PointCloud2) -> Array:
    height, width, step = message.height, message.width, message.point_step
    if height * width > MAX_POINTS:
        raise InvalidInput(f"the cloud has {height * width} points; the most is {MAX_POINTS}")
    if not height * width:
        return np.zeros((0, 3))
    row_step = message.row_step if height > 1 else width * step
    if row_step < width * step or len(message.data) < height * row_step:
        raise InvalidInput(
            f"the cloud's {len(message.data)} bytes, in rows of {row_step}, do not hold "
            f"{width} × {height} points of {step} bytes"
        )
    fields, columns = {field.name: field for field in message.fields}, []
    stride = math.ceil(height * width / READ_POINTS)
    while math.gcd(stride, width) > 1:  # or whole columns of an image would be left out
        stride += 1
    chosen = np.divmod(np.arange(0, height * width, stride), width)
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _FLOATS:
            raise InvalidInput(f"the cloud needs a field {name} of FLOAT32 or FLOAT64")
        kind = np.dtype((">" if message.is_bigendian else "<") + _FLOATS[fields[name].datatype])
        if (offset := fields[name].offset) + kind.itemsize > step:
            raise InvalidInput(f"the cloud's field {name} lies beyond its point_step of {step}")
        values = np.ndarray((height, width), kind, message.data, offset, (row_step, step))
        columns.append(values[chosen])
    with np.errstate(invalid="ignore"):
        return np.column_stack(columns).astype(np.float64)
