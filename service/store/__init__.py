"""Sessions in Redis: connections, the scripts, and the stored format."""
