"""The lower bound on a subproblem of the search. docs/method.md derives it."""
