"""RTS-GMLC as its publisher ships it. The project does not carry a copy."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("RTS_GMLC", "")).resolve()
PROFILES = tuple(FOLDER / f"DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv"))

needs_rts_gmlc = pytest.mark.skipif(
    not os.environ.get("RTS_GMLC"), reason="set RTS_GMLC to the folder with its published files"
)
