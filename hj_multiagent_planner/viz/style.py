"""The colours that pictures, RViz and the live view share."""

import colorsys

Colour = tuple[float, float, float]

OBSTACLE: Colour = (0.13, 0.14, 0.16)
# In space a black solid shows no form, so a known obstacle is amber there.
SOLID_OBSTACLE: Colour = (0.93, 0.72, 0.2)
HIDDEN: Colour = (0.74, 0.75, 0.77)
SCANNED: Colour = (0.86, 0.16, 0.16)
SLOW_ZONE: Colour = (0.35, 0.62, 0.85)
FLOOR: Colour = (0.96, 0.96, 0.95)
INK: Colour = (0.1, 0.1, 0.12)

# No grey, black or yellow: those mean obstacles.
_PALETTE = ("0072b2", "d55e00", "009e73", "c2409a", "7a52cc", "17a9c4", "8c564b", "6b8e0e")
_GOLDEN_TURN = 0.381966


def agent_colour(index: int) -> Colour:
    """The colour of the agent at this place in the fleet, whatever the fleet's size."""
    if index < len(_PALETTE):
        red, green, blue = (channel / 255 for channel in bytes.fromhex(_PALETTE[index]))
        return red, green, blue
    return colorsys.hsv_to_rgb(index * _GOLDEN_TURN % 1, 0.85, 0.6 + 0.1 * (index % 3))
