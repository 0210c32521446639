"""Self-contained HTML reports. They are made from a study and its result, without the solver."""
