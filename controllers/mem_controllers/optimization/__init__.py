"""The site as a mixed-integer linear program (MILP): its statement, and its solution."""
