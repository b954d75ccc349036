"""Light through a sample, by Jones calculus along straight rays.

`view` sets the sample before the light, `rays` cuts each ray into pieces, and `polarisation`
carries the light through them. On these rest `microscope` for images, `phase` for retardations
and Jones matrices, and `display` for a cell that is seen from any direction. `units` and
`reflection` tell the user where the answer cannot be trusted.
"""

from .display import transmittance
from .microscope import Micrograph, micrograph
from .oblique import Retarder
from .phase import jones, retardation

__all__ = ["Micrograph", "Retarder", "jones", "micrograph", "retardation", "transmittance"]
