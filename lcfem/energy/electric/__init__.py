"""The electric energy of a cell with electrodes.

`term` has the user's `Electric`, `discrete` the term on a mesh, and `formulas` its mathematics.
`domain` and `electrodes` say where the potential lives and where it is given. `potential` solves
for it, and `solve` keeps it up to date while the director moves.
"""

from .electrodes import Charge
from .term import VACUUM_PERMITTIVITY, Electric

__all__ = ["VACUUM_PERMITTIVITY", "Charge", "Electric"]
