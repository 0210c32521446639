"""The installed version of Tiepoint."""

from importlib.metadata import version

VERSION = version("tiepoint")
