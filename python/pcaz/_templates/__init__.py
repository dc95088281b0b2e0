"""Template sets: what they hold, their files, and how they are built."""
