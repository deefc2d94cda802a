"""The Secrets that resources name."""

import base64

from nfplace.api import names
from nfplace.cluster.client import ApiError, Cluster
from nfplace.remote.credentials import CredentialsError


def read_secret(cluster: Cluster, namespace: str, name: str) -> dict[str, bytes]:
    """Return the data of a Secret that is labelled as credentials.

    Without the label, anyone who may write a resource could have any Secret sent to their own server.

    Raises:
        CredentialsError: The Secret is missing, lacks the label or cannot be read.
    """
    try:
        secret = cluster.get("Secret", namespace, name)
    except ApiError as error:
        raise CredentialsError(str(error)) from None
    if not secret or secret["metadata"].get("labels", {}).get(names.ROLE_LABEL) != names.CREDENTIALS_ROLE:
        raise CredentialsError(f"there is none with the label {names.ROLE_LABEL}={names.CREDENTIALS_ROLE}")
    return {key: base64.b64decode(value or "") for key, value in secret.get("data", {}).items()}
