"""The bottom of the simulator: field types, SIMD lanes, records, the ledger and memory layout."""
