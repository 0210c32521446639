"""Parameters for a long test, of which `make test` runs a slice and `make test-all` the whole."""

import pytest


def slow(*values):
    """One set of parameters that only `make test-all` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def only_quick(values, quick):
    """All of `values` as parameters, those that are not in `quick` marked as slow."""
    assert all(value in values for value in quick)
    return [value if value in quick else slow(value) for value in values]
