"""Behind `read`, `write` and `call`: talking to instruments with no server running."""
