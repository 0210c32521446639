"""Exact AC physics of one configuration. Every reported figure comes from here."""
