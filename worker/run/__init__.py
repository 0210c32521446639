"""Solving jobs: the RQ worker, its watch over one attempt, and the process that solves."""
