"""RTS-GMLC as its publisher ships it. The project does not carry a copy."""

from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[3] / "shared" / "rts-gmlc"
PROFILES = tuple(FOLDER / f"DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv"))

needs_rts_gmlc = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="the RTS-GMLC files are not in ../shared/rts-gmlc"
)
