"""The HTTP routes, one module per resource. `app.api` lists them."""
