"""Which area each bus lies in: MATPOWER's and PSS/E's area, or else pandapower's zone."""

from typing import Any

import pandas as pd


def bus_areas(net: Any) -> pd.Series:
    """By bus, as text; None where the net gives none."""
    has_area = "area" in net.bus and net.bus["area"].notna().any()
    written = net.bus.get("area" if has_area else "zone", pd.Series(None, net.bus.index))
    texts = [None if pd.isna(area) else str(area).strip().removesuffix(".0") or None for area in written]
    return pd.Series(texts, net.bus.index, dtype=object)
