"""Run every experiment of the paper, and the smooth solution. Takes the options of each."""

from __future__ import annotations

import colloid
import degree_two
import freedericksz
import helein_mesh
import helein_tau
import smooth_solution

if __name__ == "__main__":
    for script in (helein_mesh, helein_tau, degree_two, freedericksz, colloid, smooth_solution):
        script.main()
