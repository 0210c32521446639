"""Self-contained HTML reports. They need a study and its result, and load no solver."""
