"""Paths of least energy between equilibria, and the saddles on them.

In the order of the method: `first_guess` joins the states that the user gives, `string` lets that
path sink, and `saddle_search` takes turns between that and climbs from its peaks. `dips` then looks
at the rest of the path. `run` holds these stages together, `barrier` is the function that users
call, and `outcome` what it returns.

`exploration` is the search behind `equilibria`, which follows many short paths from each state.
"""

from .._support.lazy import lazy_names

__getattr__, __dir__ = lazy_names(__name__, {})  # its modules load on first use
