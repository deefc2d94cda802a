"""Turn third-party tables and graphs into nfplace's resources."""
