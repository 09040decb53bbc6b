"""The audit's tree and scores."""
