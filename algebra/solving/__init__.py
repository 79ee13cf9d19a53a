"""Every solution of one network, and its margin to collapse. `enclosure` has the proof."""
