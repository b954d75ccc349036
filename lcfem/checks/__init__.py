"""Checks that a problem, its start and its solution mean what the user thinks they do.

`posing` checks a problem. `standard` lists the checks of a run, which are those of `resolution` and
`saddles`. Each takes a cheap look first. The modules that explain what it has found need folders
beyond the paper, so they are loaded only then: `signs`, `diagnosis` and `saddle_search`.
"""
