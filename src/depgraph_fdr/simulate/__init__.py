"""The experiments of the paper, and the FDR under real LD."""
