"""The database: its tables, and the jobs, leases and sweeps in them."""
