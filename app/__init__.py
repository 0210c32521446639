"""The front doors: the HTTP gateway, the command line and the launcher of the whole service."""
