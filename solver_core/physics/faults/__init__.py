"""Fault currents, plain or by IEC 60909. docs/faults.md states the equations and the assumptions."""
