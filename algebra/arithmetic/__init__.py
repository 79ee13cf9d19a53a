"""The numbers of the algebra layer: exact ones, and enclosures that are rounded outward."""
