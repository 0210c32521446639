"""Makes the real solver misbehave on demand. Python loads this in every service that the tests start.

A study named `fault:<kind>` is solved as usual, so its plans are reported, and then, before the result
is returned:

    raise          an exception escapes
    die            the process is killed
    hog            memory grows without end
    hold:<path>    it runs on while the file exists, or until it is asked to stop
    deaf:<path>    the same, but it does not listen

In a table of contingencies, the fault comes before a row is handed over:

    raise:<id>     an exception escapes at the outage of this branch
    die:<id>       the process is killed there
    hold:<path>    each attempt gives one row, and then runs on while the file exists
    slow:<path>    each row takes over a second while the file exists
"""

import os
import signal
import time

import solver_core

_solve, _solve_contingencies = solver_core.solve, solver_core.solve_contingencies


def _fault(study):
    marker, kind, subject, *_ = [*(study.name or "").split(":", 2), "", ""]
    return (kind, subject) if marker == "fault" else (None, "")


def _solve_with_fault(study, **callbacks):
    result = _solve(study, **callbacks)
    kind, path = _fault(study)
    if kind is None:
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


def _contingencies_with_fault(study, outages=None, *, should_stop=None):
    kind, subject = _fault(study)
    for number, row in enumerate(_solve_contingencies(study, outages, should_stop=should_stop)):
        if kind == "raise" and row.outage.branches == [subject]:
            raise ZeroDivisionError("injected")
        if kind == "die" and row.outage.branches == [subject]:
            os.kill(os.getpid(), signal.SIGKILL)
        began = time.monotonic()
        while os.path.exists(subject) and (
            (kind == "hold" and number > 0) or (kind == "slow" and time.monotonic() < began + 1.1)
        ):
            if should_stop():
                return
            time.sleep(0.01)
        yield row


solver_core.solve, solver_core.solve_contingencies = _solve_with_fault, _contingencies_with_fault
