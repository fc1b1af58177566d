"""Finds a policy by its name or its import path."""

from __future__ import annotations

from ..errors import InputError
from ..plugins import load_object
from ..records import Heading, Refusal, Tracks
from ..settings import Settings
from .planner import Planner
from .policy import Policy
from .rivals import DOptimal, FollowMean, MutualInformation, OnDemand, Static

OURS = "maxent"
_GREEDY = {"mutual_information": MutualInformation, "d_optimal": DOptimal}
_PLAIN = {"static": Static, "follow_mean": FollowMean, "on_demand": OnDemand}
POLICIES = (OURS, *_PLAIN, *_GREEDY)


def policy_of(settings: Settings) -> Policy:
    """The one that `planner.policy` names. A user's own is called with the settings, and needs a `step`."""
    planner, name = settings.planner, settings.planner.policy
    effort = planner.effort or settings.dimensions / settings.budget**2
    if name == OURS:
        return Planner(settings)
    if name in _PLAIN:
        return _PLAIN[name](settings, effort)
    if name in _GREEDY:
        return _GREEDY[name](settings, effort, planner.look_ahead)
    if ":" not in name and "." not in name:
        raise InputError(
            f"planner.policy must be one of {', '.join(POLICIES)}, or an import path, not {name!r}"
        )
    found = load_object(name)
    if not (isinstance(found, type) and callable(getattr(found, "step", None))):
        raise InputError(
            f"planner.policy: {name} must be a class with a method step(prior, ideal, platforms)"
        )
    try:
        policy: Policy = found(settings)
    except TypeError as error:
        raise InputError(
            f"planner.policy: {name} must take the settings as its one argument: {error}"
        ) from None
    return policy


def configure(policy: Policy, settings: Settings) -> None:
    """Hands changed settings to a policy that takes them."""
    getattr(policy, "configure", lambda _: None)(settings)


def notice(policy: Policy, report: Heading | Tracks) -> None:
    """Hands a base's heading or the newest tracks to a policy that takes them."""
    getattr(policy, "notice", lambda _: None)(report)


def refuse(policy: Policy, refusal: Refusal) -> None:
    """Tells a policy that takes them of a goal that could not be reached."""
    getattr(policy, "refuse", lambda _: None)(refusal)
