"""The branch flow equations along a tree, for any kind of number."""
