"""From a request's bytes to something that the store or the reply can take."""
