import pytest

from tools.strategy_check import questions


@pytest.mark.parametrize(
    ("source", "asks"),
    [
        ('spec.strategy == "VRAN"', True),
        ('VIEWS = {"Latency": view}', True),
        ("bundle.policy.spec.vran", True),
        ("from nfplace.planning.strategies import mobility", True),
        ("import nfplace.planning.strategies.vran.problem", True),
        ("from nfplace.planning.strategies import strategy_of", False),
        ('manifest = {"strategy": "Mobility"}', False),
    ],
)
def test_each_kind_of_dependence_on_a_strategy_is_found(source, asks):
    assert bool(list(questions(source))) == asks
