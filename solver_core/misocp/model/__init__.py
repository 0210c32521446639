"""The paper's equations in Pyomo, and the data that they take."""
