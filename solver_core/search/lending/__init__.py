"""Several cores for one search: it lends waiting subproblems to other processes."""
