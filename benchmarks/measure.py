"""One solve in a process of its own, so that its peak memory is its own."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import solver_core
from solver_core import Progress, Result


class Run(NamedTuple):
    result: Result
    seconds: float  # of `solve`: validation, search, switching plan and result
    to_best_s: float  # when progress first showed the final cost; it is reported four times a second
    peak_mb: float


def measure(study: dict[str, Any], *, plans: bool = False, **solver: Any) -> Run:
    """With `plans`, each better plan is written out on the way, as the service has it done."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_solve, study | {"solver": study.get("solver", {}) | solver}, plans).result()


def _solve(study: dict[str, Any], plans: bool) -> Run:
    solver_core.warm_up()
    if study["solver"].get("method") == "misocp":
        __import__("solver_core.misocp.method")
    heard: list[tuple[float, Progress]] = []
    began = time.perf_counter()
    result = solver_core.solve(
        study,
        on_progress=lambda now: heard.append((time.perf_counter() - began, now)),
        on_plan=(lambda _: None) if plans else None,
    )
    seconds, best = time.perf_counter() - began, result.best
    final = (best.total_cost or 0) * (1 + 1e-7) if best else -1
    to_best_s = next((at for at, now in heard if now.cost is not None and now.cost <= final), seconds)
    return Run(result, seconds, to_best_s, peak_mb())


def peak_mb() -> float:
    """Linux's own figure: `getrusage` would include the parent's memory."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
    return int(line.split()[1]) / 1024
