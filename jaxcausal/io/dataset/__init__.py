"""CITI and MDIF, which hold named complex arrays over the frequency and other variables."""
