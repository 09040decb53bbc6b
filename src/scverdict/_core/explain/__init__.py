"""What sets a cluster apart from its nearest: genes, batches and covariates."""
