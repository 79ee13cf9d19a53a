"""The Coq library, whose files `radialflow coq` copies into each project that it writes."""
