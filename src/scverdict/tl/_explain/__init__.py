"""Why a cluster differs from its nearest."""
