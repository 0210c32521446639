"""A bound for radial blocks with many interlocking loops, from trees whose edges know their flows."""
