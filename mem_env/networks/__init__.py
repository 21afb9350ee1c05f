"""Lines between nodes: topology, DC flow and AC flow."""
