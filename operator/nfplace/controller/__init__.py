"""The running operator: watches feed one loop for each policy, and each loop runs rounds."""
