"""Figures and verdicts as people read them, for the command line and the reports."""

from solver_core.schema import Configuration

VERDICTS = {
    "optimal": "optimal, proved",
    "feasible": "feasible: a valid plan, not proved the cheapest",
    "infeasible": "infeasible: no plan keeps every limit, proved",
    "unknown": "unknown: no valid plan was found, and none is ruled out",
}


def figure(value: float | None, pattern: str) -> str:
    return "-" if value is None else pattern.format(value)


def cost(value: float | None) -> str:
    return figure(value, "{:,.2f}" if value is not None and abs(value) >= 100 else "{:.5g}")


def key_figures(state: Configuration) -> dict[str, str]:
    increases = [fault.increase_pct for fault in state.faults if fault.increase_pct is not None]
    return {
        "Cost": cost(state.cost),
        "Mean loss": figure(state.mean_loss_kw, "{:,.3f} kW"),
        "Loops": str(state.loops),
        "Lowest voltage": figure(state.min_voltage_pu, "{:.4f} pu"),
        "Highest loading": figure(state.max_loading_pct, "{:.1f} %"),
        "Largest fault increase": figure(max(increases, default=None), "{:.2f} %"),
        "Limits broken": str(len(state.violations)),
    }
