"""General utilities that know nothing of Wi-Fi."""
