"""What is proved from what. This package alone decides "proved", and it searches for nothing."""
