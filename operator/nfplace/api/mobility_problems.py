from nfplace.api.bundle import Bundle
from nfplace.api.problems import Problem


def mobility_problems(bundle: Bundle) -> list[Problem]:
    return []
