"""Rule-based control: merit order, thermostats and price-aware storage."""
