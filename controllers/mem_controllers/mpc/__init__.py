"""Controllers that plan with the MILP."""
