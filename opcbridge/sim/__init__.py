"""Simulated instruments and lines.

Addresses here come from the makers' manuals, and requests are parsed by code of its own, so that a
mistake in a profile or in the master cannot agree with itself.
"""
