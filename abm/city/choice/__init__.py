"""How families choose: the terms of utility, the choice rule, and its equilibrium."""
