"""`python -m hj_multiagent_planner.cli` is `hj-planner`."""

import sys

from . import main

sys.exit(main())
