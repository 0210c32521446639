"""A job's life: settings, store, queue, the worker that solves it, recovery and webhooks."""
