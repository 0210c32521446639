"""The database: its tables, and the jobs, groups, leases and callbacks in them."""
