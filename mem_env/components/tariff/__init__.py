"""The keys of a grid that describe a retail tariff, and what they lower to."""
