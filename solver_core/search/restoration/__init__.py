"""The search for a restoration. docs/restoration-method.md explains it."""
