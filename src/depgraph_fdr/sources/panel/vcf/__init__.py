"""Read the sites and calls of a VCF or BCF."""
