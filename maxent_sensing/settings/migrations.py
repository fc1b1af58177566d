"""What stored settings of earlier releases meant, where the same text now means something else."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError

# A config without this key has version 1, as all of releases up to 0.3.0 do.
VERSION_KEY, VERSION = "config_version", 2
# By setting: the values of version 1 that have changed, and what stands for each now.
MIGRATIONS: dict[str, dict[Any, Any]] = {
    "predictor.initial_speed": {5.0: 0.0},
    "planner.confusion": {0.004: 0.0},
    "planner.revisit": {1.0: 0.0},
}


def migrated(values: Mapping[str, Any]) -> dict[str, Any]:
    """Checked `values` by dotted key as they are written now, and without their version."""
    result = dict(values)
    version = result.pop(VERSION_KEY, 1)
    if str(version) not in map(str, range(1, VERSION + 1)):
        raise InputError(
            f"{VERSION_KEY} must be from 1 to {VERSION}, not {version!r:.80}; is it from a later release?"
        )
    if str(version) == "1":
        result |= {key: new.get(result[key], result[key]) for key, new in MIGRATIONS.items() if key in result}
    return result


def versioned(values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` to store, with their version if they would be misread without."""
    is_needed = any(key in values and values[key] in new for key, new in MIGRATIONS.items())
    return {VERSION_KEY: VERSION, **values} if is_needed else dict(values)
