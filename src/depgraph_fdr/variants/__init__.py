"""What names a variant: ID, chromosome, position and alleles."""
