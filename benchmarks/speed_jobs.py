"""The time around the solver: meshing by HXT, asking for a mesh again, and a very large box.

Each job has a process of its own. Needs Linux or macOS.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import timed_cases
import versions
from report import Measure, Report
from timed_solves import Job, by_minimize, meshing


def curved_jobs(report: Report, **options: Any) -> dict[str, Job]:
    cells = report.size(2, 4, 8)
    colloid = partial(timed_cases.colloid_in_field, **options)
    small_ball = partial(timed_cases.ball, 2 * cells, **options)
    large_ball = partial(timed_cases.ball, 4 * cells, **options)
    return {
        "colloid to its result": partial(by_minimize, colloid, cells),
        "large ball": partial(meshing, large_ball),
        "ball": partial(meshing, small_ball),
        "ball again": partial(meshing, small_ball, again=True),
    }


def with_hxt(jobs: dict[str, Job]) -> dict[str, Job]:
    return {f"{name}, HXT": job for name, job in jobs.items()}


def figures(found: versions.Found) -> list[Measure]:
    """Ratios of CPU time, which other work on the machine disturbs less than it does the clock."""
    pairs = [
        ("colloid to its result", "colloid to its result, HXT"),
        ("large ball", "large ball, HXT"),
        ("ball", "ball, HXT"),
        ("ball again", "ball"),
        ("ball again, HXT", "ball, HXT"),
    ]
    return [(f"{one} / {other}", found[one].cpu / found[other].cpu) for one, other in pairs]


def main() -> None:
    report = Report(__doc__, can_compare=True)
    cells = report.size(9, 45, 99)
    usual = curved_jobs(report)
    jobs: dict[str, Job] = {
        **usual,
        **with_hxt(curved_jobs(report, algorithm="hxt")),
        "smooth cube": partial(by_minimize, timed_cases.cube, cells),
        "twisted cube": partial(by_minimize, timed_cases.twisted_cube, cells),
    }
    # An earlier version may have no HXT, so it uses the default mesher throughout.
    found, earlier = versions.medians(report, jobs, stand_ins=with_hxt(usual))
    versions.show(report, "jobs", "Whole jobs", found, earlier)
    report.figures("speed_jobs", figures(found))


if __name__ == "__main__":
    main()
