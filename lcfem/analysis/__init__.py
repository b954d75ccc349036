"""What a director field holds: its values between nodes, its defects and its optics."""

from .defects import find_defects
from .optics import micrograph
from .sampling import sample, transfer

__all__ = ["find_defects", "micrograph", "sample", "transfer"]
