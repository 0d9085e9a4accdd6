"""The methods that control the FDR. Knows no files."""
