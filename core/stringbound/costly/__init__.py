"""For objectives that are costly: workers to spread them over, and a cache to keep them in."""
