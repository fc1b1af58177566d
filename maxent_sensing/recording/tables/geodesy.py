"""Latitude and longitude as metres on the plane that touches the Earth at one of the fixes."""

from __future__ import annotations

import numpy as np

from ...cloud import Array
from ...errors import InputError

LATITUDES = ("lat", "latitude", "field_latitude", "latitude_deg")
LONGITUDES = ("lon", "lng", "long", "longitude", "field_longitude", "longitude_deg")
# WGS 84: the equator's radius in metres, and the square of the eccentricity.
_RADIUS, _ECCENTRICITY = 6_378_137.0, 6.69437999014e-3


def local_metres(fixes: Array, source: str) -> tuple[Array, str]:
    """East and north (K, 2) of the first of `fixes`, which are latitude and longitude; and a note that says so."""
    if np.abs(fixes).max() > 1e5 and not (fixes % 1).any():
        fixes = fixes / 1e7  # As autopilots log them.
    if np.abs(fixes[:, 0]).max() > 90 or np.abs(fixes[:, 1]).max() > 360:
        raise InputError(f"{source}: latitudes and longitudes must be in decimal degrees")
    latitudes, turns = np.radians(fixes[:, 0]), np.radians(fixes[:, 1] - fixes[0, 1])
    normals = _RADIUS / np.sqrt(1 - _ECCENTRICITY * np.sin(latitudes) ** 2)
    outward = normals * np.cos(latitudes) * np.cos(turns)
    up = normals * (1 - _ECCENTRICITY) * np.sin(latitudes)
    north = np.cos(latitudes[0]) * (up - up[0]) - np.sin(latitudes[0]) * (outward - outward[0])
    note = f"Latitude and longitude were projected to metres east and north of {fixes[0, 0]:.6f}, {fixes[0, 1]:.6f}."
    return np.column_stack([normals * np.cos(latitudes) * np.sin(turns), north]), note
