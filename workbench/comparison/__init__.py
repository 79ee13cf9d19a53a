"""The numeric methods beside what is proved."""
