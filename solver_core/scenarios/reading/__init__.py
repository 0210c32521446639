"""From a table of measurements to rows of numbers with durations. Start at `series.py`."""
