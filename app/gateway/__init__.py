"""The HTTP gateway: who may call, what is let in, and the routes."""
