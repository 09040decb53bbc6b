"""What sets each cluster apart from its nearest."""
