"""Text, numbers, sheets and archives as people save them, for networks and for time series."""
