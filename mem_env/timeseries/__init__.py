"""Time series from files as they were downloaded, and their way onto a scenario's time grid."""
