"""The mixed-integer cone programme of Macedo et al. (2022) in Pyomo, and its solution on HiGHS or SCIP."""
