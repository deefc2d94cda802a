from nfplace.api.bundle import Bundle
from nfplace.api.problems import Problem


def vran_problems(bundle: Bundle) -> list[Problem]:
    return []
