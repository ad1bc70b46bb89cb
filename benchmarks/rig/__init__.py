"""Servers, load and faults on loopback, shared by the service's benchmarks and its tests."""
