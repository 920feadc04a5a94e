"""The HTTP face: a read-only status page, health checks and metrics."""
