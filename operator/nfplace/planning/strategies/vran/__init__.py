from nfplace.planning.strategy import Draft, Search, Task

METHODS = ("auto",)


def draft(task: Task, search: Search) -> Draft:
    raise NotImplementedError
