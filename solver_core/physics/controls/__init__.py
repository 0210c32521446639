"""Tap changers and generators that hold a voltage, and ratings that depend on the voltage."""
