"""The admission webhook that holds up an eviction until the replica has a successor."""
