"""The shallow copy by which a step leaves earlier states as they were."""

from typing import TypeVar

_Own = TypeVar("_Own", bound="Copyable")


class Copyable:
    def copy(self: _Own) -> _Own:
        """As `copy.copy`, without its protocol, which would cost more than the copying at every look."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin
