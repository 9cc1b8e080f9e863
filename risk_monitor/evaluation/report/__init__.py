"""A replay's ticks, episodes and summary in; one HTML page out. Start at pages.py."""
