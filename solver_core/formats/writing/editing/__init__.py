"""Changing single values in a file, whatever its content means, and keeping every other byte."""
