"""One module for each command. `app.cli.registry` lists them."""
