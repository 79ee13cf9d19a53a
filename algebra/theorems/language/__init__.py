"""From the text of a theorem to what it claims. Nothing in a text is executed."""
