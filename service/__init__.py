"""The HTTP service, its Redis store, its client and the command line."""
