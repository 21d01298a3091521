"""A service's whole day: its orders, its restarts, and all that people do meanwhile."""
