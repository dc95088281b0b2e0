"""What names, cards and units mean, in a file of any format."""
