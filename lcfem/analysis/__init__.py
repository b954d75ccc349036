"""What a director field holds: its values between nodes, its defects and its optics."""

from typing import TYPE_CHECKING

from .._support.lazy import lazy_names

if TYPE_CHECKING:
    from .boojums import find_boojums
    from .defects import find_defects
    from .lines import find_lines
    from .norms import error_norms
    from .optics import Retarder, jones, micrograph, retardation, transmittance
    from .profiles import angles, profile
    from .sampling import sample, transfer
    from .switching import switching_time
    from .topology import degree
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "Retarder": ".optics",
            "angles": ".profiles",
            "degree": ".topology",
            "error_norms": ".norms",
            "find_boojums": ".boojums",
            "find_defects": ".defects",
            "find_lines": ".lines",
            "jones": ".optics",
            "micrograph": ".optics",
            "profile": ".profiles",
            "retardation": ".optics",
            "sample": ".sampling",
            "switching_time": ".switching",
            "transfer": ".sampling",
            "transmittance": ".optics",
        },
    )

__all__ = [
    "Retarder",
    "angles",
    "degree",
    "error_norms",
    "find_boojums",
    "find_defects",
    "find_lines",
    "jones",
    "micrograph",
    "profile",
    "retardation",
    "sample",
    "switching_time",
    "transfer",
    "transmittance",
]
