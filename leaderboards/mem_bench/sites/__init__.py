"""Help in describing a site: copies to start from, checks, drawings and the key reference."""
