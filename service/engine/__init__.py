"""A worker's copies of sessions, and the group commit that keeps them true to Redis."""
