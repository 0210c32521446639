"""The page at `/`: its template, its script's modules, and the fields that it offers for options."""
