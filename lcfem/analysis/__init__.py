"""What a director field holds: its values between nodes, its defects and its optics."""

from .defects import find_defects
from .optics import micrograph
from .profiles import angles, profile
from .sampling import sample, transfer

__all__ = ["angles", "find_defects", "micrograph", "profile", "sample", "transfer"]
