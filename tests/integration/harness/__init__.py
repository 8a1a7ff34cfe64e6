"""What the integration tests and the benchmarks share: servers, a client, and comparisons."""
