"""A platform's frame can be wrong. Its offsets in pose and time are estimated here, and taken out of its looks.

This is sensor registration with offsets that are constant between rare jumps. Each is found by a generalised
likelihood ratio test (Willsky and Jones, 1976), so that a platform whose frame is right is left exactly as it is.
Three things reveal one: people whom two platforms share (registration.py), everyone jumping together (jumps.py),
and paths that bend whenever the sensor turns (delays.py). Here a place in the plane is a complex number.
"""

from .aligner import Aligner
from .frames import Rigid
from .relocalising import relocalised

__all__ = ["Aligner", "Rigid", "relocalised"]
