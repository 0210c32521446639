"""Good plans ahead of the proof."""
