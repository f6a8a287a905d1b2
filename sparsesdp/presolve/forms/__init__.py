"""A problem and its dual: the two forms in which it can be solved, and the choice between them."""
