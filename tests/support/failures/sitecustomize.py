"""Makes the real solver misbehave on demand. Python loads this in every service that the tests start.

A study named `fault:<kind>` is solved as usual, so its plans are reported, and then, before the result
is returned:

    raise          an exception escapes
    die            the process is killed
    hog            memory grows without end
    hold:<path>    it runs on while the file exists, or until it is asked to stop
    deaf:<path>    the same, but it does not listen
"""

import os
import signal
import time

import solver_core

_solve = solver_core.solve


def _solve_with_fault(study, **callbacks):
    result = _solve(study, **callbacks)
    marker, kind, path, *_ = [*(study.name or "").split(":", 2), "", ""]
    if marker != "fault":
        return result
    # The plan as a search reports it on its way: valid, but not yet proved.
    unproved = result.model_copy(update={"outcome": "feasible"})
    if kind == "raise":
        raise ZeroDivisionError("injected")
    callbacks["on_plan"](unproved)
    if kind == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    hoard = []
    while kind == "hog" or os.path.exists(path):
        if kind == "hog" and len(hoard) < 200:
            hoard.append(b"x" * 2**23)
        if kind != "deaf" and callbacks["should_stop"]():
            return unproved
        time.sleep(0.01)
    return result


solver_core.solve = _solve_with_fault
