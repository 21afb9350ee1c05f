"""A building's thermal parameters, from its logs or from its yearly demand."""
