"""A new router starts on the table that the release before it wrote, so it must read that table."""

import json
from pathlib import Path

from nfplace.router.cells import Cell
from nfplace.router.table_format import read_table

STORED = Path(__file__).parents[3] / "e2e/stored/76dcb9a.json"


def test_the_table_of_76dcb9a_leads_each_gnb_to_its_replica():
    (config_map,) = (body for body in json.loads(STORED.read_text()) if body["metadata"]["name"] == "upf.router-table")
    table = read_table(config_map["data"]["table.json"].encode())
    chosen = [next(table.choices(Cell(gnb_id << 4), "imsi-001010000000001")) for gnb_id in range(411, 416)]
    assert [replica.name for replica, _ in chosen] == ["edge-0", "edge-0", "core-0", "edge-2", "edge-0"]
    assert {chosen_by for _, chosen_by in chosen} == {"gnb"}
