"""Behind `scan`: its options, its progress, its report and the plant file that it writes."""
