"""The HTTP routes, one module per resource. `app.gateway.api` lists them."""
