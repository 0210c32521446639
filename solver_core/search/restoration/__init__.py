"""The search for a restoration. docs/outages.md explains it."""
