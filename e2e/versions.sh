# shellcheck shell=bash disable=SC2034
# What the cluster is made of, whether it is downloaded or built.
cache=${LAB_CACHE:-$HOME/.cache/nfplace-lab}
kubernetes=v1.36.3
kind=v0.33.0
helm=v4.3.2
kwok=v0.8.0
