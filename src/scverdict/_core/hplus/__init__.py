"""H+: how often a within-cluster distance exceeds a between-cluster one (Dyjack et al.)."""
