"""The model on HiGHS and on SCIP."""
