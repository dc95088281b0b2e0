"""From bytes to headers, images and tables, with no thought of what the numbers mean."""
