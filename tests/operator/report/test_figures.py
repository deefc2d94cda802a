import pytest

from nfplace.report.html.figures import HtmlRow, amount, brief, percent, table


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.0, "0"), (0.04751, "0.0475"), (12.3, "12.30"), (999.94, "999.9"), (12345.6, "12,346"), (120, "120")],
)
def test_an_amount_has_the_decimals_that_suit_it(value, text):
    assert amount(value) == text


def test_a_sentence_drops_only_the_zeros_after_the_point():
    assert [brief(value) for value in (100.0, 1000.0, 2.5, 0.0)] == ["100", "1,000", "2.5", "0"]


def test_a_loss_has_a_minus_sign_unless_it_rounds_to_zero():
    assert [percent(value) for value in (-12.34, -0.01)] == ["\N{MINUS SIGN}12.3%", "0.0%"]


def test_a_column_lines_up_and_distinguishes_small_zero_and_unknown_values():
    rows = table(["Run", ">Mbps"], [HtmlRow("run", [value]) for value in (250.0, 1.26, 0.001, 0.0, None)]).rows
    assert [row.cells[0] for row in rows] == ["250.0", "1.3", "<0.1", "0.0", "\N{EN DASH}"]
