import numpy as np
import pytest
from PIL import Image

from hj_multiagent_planner.cli import main
from hj_multiagent_planner.viz import style


def columns_of(path, colour):
    """For each column of the picture, how many pixels have this colour."""
    with Image.open(path) as image:
        pixels = np.asarray(image.convert("RGB"))
    return (abs(pixels - 255 * np.array(colour)).max(axis=-1) < 8).sum(axis=0)


@pytest.mark.slow
def test_the_three_figures_are_drawn_from_fresh_results(tmp_path):
    assert main(["figures", "--out", str(tmp_path / "new")]) == 0
    paths = [tmp_path / "new" / f"figure_{number}.png" for number in (1, 2, 3)]
    for path, agents in zip(paths, (2, 6, 4), strict=True):
        assert all(columns_of(path, style.agent_colour(k)).sum() > 200 for k in range(agents))
    # From the first panel of figure 2 to the last, grey obstacles turn black.
    grey, black = (columns_of(paths[1], colour) for colour in (style.HIDDEN, style.OBSTACLE))
    panel = 390  # pixels
    assert len(grey) == 5 * panel
    assert grey[:panel].sum() > 1000 > grey[-panel:].sum()
    assert black[-panel:].sum() > black[:panel].sum() + 1000
