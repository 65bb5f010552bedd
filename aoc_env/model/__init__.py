"""The network: its fields, the scenarios, its time scales, and how it is stored."""
