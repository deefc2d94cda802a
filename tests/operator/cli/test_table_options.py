from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
import typer

from nfplace.cli.table_options import TRACE, table_options
from nfplace.files.tables.table_format import DateOrder, TableFormat
from tests.manifests import group, policy, pool


def form_of(options):
    app, forms = typer.Typer(), []

    @app.command()
    @table_options(TRACE)
    def command(*, form: TableFormat) -> None:
        forms.append(form)

    app(options.split(), standalone_mode=False)
    return forms[0]


def test_the_options_arrive_as_one_format():
    assert form_of("") == TableFormat()
    assert form_of("--only a* --only b --scale 1/8 --date-order mdy --missing-cells-idle --timezone Asia/Tokyo") == (
        TableFormat(
            only=["a*", "b"],
            scale=0.125,
            date_order=DateOrder.MDY,
            missing_cells_idle=True,
            timezone=ZoneInfo("Asia/Tokyo"),
        )
    )
    assert form_of("--timezone -03:30").timezone == timezone(-timedelta(hours=3.5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--scale 1/0", "above 0"),
        ("--scale nan", "above 0"),
        ("--timezone ../paris", "expected a zone such as"),
        ("--time-format DD/MM", "expected a pattern"),
    ],
)
def test_a_bad_value_is_refused(options, message):
    with pytest.raises(typer.BadParameter, match=message):
        form_of(options)


def test_plan_reads_its_loads_with_the_table_options(nfplace):
    command = "plan in.yaml -o json --load table --load-column kbps --scale 1/1000 --decimal comma"
    result = nfplace(command, group({"a": 1}), pool(), policy(), table="gnb;kbps\na;42.500\n")
    assert result.json()["replicas"][0]["loadMbps"] == 42.5
