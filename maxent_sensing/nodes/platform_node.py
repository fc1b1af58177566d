"""What the nodes in a platform's namespace share: the platform's name, and where the loop runs."""

from __future__ import annotations

from typing import ClassVar

from ..errors import InputError
from ..settings import Spec
from .base import SystemNode

# Between a bridge and a gate that is a node of its own.
ORDERS_TOPIC, GATE_TOPIC, GATE_STATE = "gate_orders", "gate_state", "maxent_sensing/msg/GateState"


class PlatformNode(SystemNode):
    OPTIONS: ClassVar = {
        "platform": Spec("", "This platform's name. Empty: the last part of the namespace.", str, live=False),
        "system_namespace": Spec("", "Where the loop runs. Empty: the parent namespace.", str, live=False),
    }

    @property
    def platform(self) -> str:
        if not (name := self.options["platform"] or self.get_namespace().rpartition("/")[2]):
            raise InputError("run it in its platform's namespace, or set the parameter platform")
        return name

    def system_topic(self, name: str) -> str:
        system = self.options["system_namespace"] or self.get_namespace().rpartition("/")[0]
        return "/".join(["", *filter(None, system.split("/")), name])
