"""Each paper's own case: its inputs as a TOML file, and a module that measures its figures."""
