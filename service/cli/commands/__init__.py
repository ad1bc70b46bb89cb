"""One module for each command, named after it, with a function `command`.

`allotter --help` imports them all, so they import numba, HiGHS and the like inside `command`.
"""
